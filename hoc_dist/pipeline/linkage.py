"""A stored dendrogram as a SciPy linkage matrix."""

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.settings import Settings
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.trials import route
from hoc_dist.trials.linkage_matrix import tied_heights, to_linkage

REPEATED = "metric", "seed", "noise", "noise_unit", "noise_shape"


def linkage_of(store: Store, tree: Dendrogram, trial: int | None) -> np.ndarray:
    """The matrix of `tree`, over input rows: the plain dendrogram, or that of a `trial`.

    Only single linkage rules out some orders of tied merges, and only then is the input read.
    """
    manifest, recorded = store.manifest, store.manifest.settings
    single = manifest.kind == "cut-metric" or recorded.get("method") == "single"
    if not single or manifest.directed or not len(tied_heights(tree.heights)):
        return to_linkage(tree)
    scale = 0.0 if trial is None else store.noise_scale()
    if trial is not None and (
        recorded["perturbation"] or (scale and manifest.noise_probe != noise_probe())
    ):
        return to_linkage(tree)  # its noise cannot be drawn again
    settings = Settings("single", **{name: recorded[name] for name in REPEATED if name in recorded})
    return route(store.network(), settings).linkage(tree, trial, scale)
