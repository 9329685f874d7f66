"""The only way to read the cut metric: from its stored tiles, or made from the trials."""

from hoc_dist.cutmetric.base import CutMetric
from hoc_dist.cutmetric.on_demand import OnDemand
from hoc_dist.cutmetric.stored import Stored
from hoc_dist.store.store import Store

__all__ = ["CutMetric", "cut_metric"]


def cut_metric(store: Store) -> CutMetric:
    """Return the cut metric of a complete store. Both kinds give the same bits."""
    return OnDemand(store) if store.manifest.on_demand else Stored(store)
