"""Hierarchical overlapping clustering: which groups there are, and who sits between them."""

import importlib
from typing import TYPE_CHECKING, Any

from hoc_dist._version import __version__
from hoc_dist.errors import ClusterError, InputError, JobError, StoreError, TooManyBlocks

if TYPE_CHECKING:
    from hoc_dist.api.clustering import cluster, combine, open, submit
    from hoc_dist.api.finding import find_groups, find_hierarchy
    from hoc_dist.api.group import Group
    from hoc_dist.api.hierarchy import Hierarchy
    from hoc_dist.api.jobs import Job, cancel, status, wait
    from hoc_dist.api.run import Run
    from hoc_dist.api.sharded_groups import ShardedGroups
    from hoc_dist.estimator import OverlappingClustering as OverlappingClustering
    from hoc_dist.pipeline.plan import Plan
    from hoc_dist.pipeline.status import Status
    from hoc_dist.results.agreement import Agreement
    from hoc_dist.results.changes import Changes
    from hoc_dist.results.covering import Covering
    from hoc_dist.results.groups import Groups, Scale
    from hoc_dist.results.levels import Level, Levels
    from hoc_dist.results.overlap import OverlapFunction
    from hoc_dist.views.exports import export

# Imported on first use, so that `hoc-dist --help` loads no dependency.
_HOMES = {
    "api.clustering": ("cluster", "combine", "open", "submit"),
    "api.finding": ("find_groups", "find_hierarchy"),
    "api.group": ("Group",),
    "api.hierarchy": ("Hierarchy",),
    "api.sharded_groups": ("ShardedGroups",),
    "api.jobs": ("Job", "cancel", "status", "wait"),
    "pipeline.plan": ("Plan",),
    "pipeline.status": ("Status",),
    "api.run": ("Run",),
    "estimator": ("OverlappingClustering",),
    "results.agreement": ("Agreement",),
    "results.changes": ("Changes",),
    "results.covering": ("Covering",),
    "results.groups": ("Groups", "Scale"),
    "results.levels": ("Level", "Levels"),
    "results.overlap": ("OverlapFunction",),
    "views.exports": ("export",),
}

# The estimator and `plot` need extras, so `import *` leaves them out.
__all__ = [
    "Agreement",
    "Changes",
    "ClusterError",
    "Covering",
    "Group",
    "Groups",
    "Hierarchy",
    "InputError",
    "Job",
    "JobError",
    "Level",
    "Levels",
    "OverlapFunction",
    "Plan",
    "Run",
    "Scale",
    "ShardedGroups",
    "Status",
    "StoreError",
    "TooManyBlocks",
    "__version__",
    "cancel",
    "cluster",
    "combine",
    "export",
    "find_groups",
    "find_hierarchy",
    "open",
    "status",
    "submit",
    "wait",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("hoc_dist.plot")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hoc_dist.{module}"), name)
    raise AttributeError(f"module 'hoc_dist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
