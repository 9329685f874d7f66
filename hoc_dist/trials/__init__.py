"""One trial: dither a network and cluster it. See docs/algorithms.md."""

from hoc_dist.trials.linkage_matrix import from_linkage, to_linkage
from hoc_dist.trials.routes import route
from hoc_dist.trials.routes.base import Cost, Route
from hoc_dist.trials.ultrametric import check_quasi_ultrametric, from_ultrametric

__all__ = [
    "Cost",
    "Route",
    "check_quasi_ultrametric",
    "from_linkage",
    "from_ultrametric",
    "route",
    "to_linkage",
]
