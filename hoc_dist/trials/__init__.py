"""One trial: dither a network and cluster it. See docs/algorithms.md."""

from hoc_dist.trials.checks import check
from hoc_dist.trials.costs import Cost, cost
from hoc_dist.trials.linkage_matrix import from_linkage, to_linkage
from hoc_dist.trials.noise import noise_scale
from hoc_dist.trials.trial import Trials
from hoc_dist.trials.ultrametric import check_quasi_ultrametric, from_ultrametric

__all__ = [
    "Cost",
    "Trials",
    "check",
    "check_quasi_ultrametric",
    "cost",
    "from_linkage",
    "from_ultrametric",
    "noise_scale",
    "to_linkage",
]
