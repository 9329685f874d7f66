"""The groups of a cut metric that was given, and so has no trials."""

import numpy as np

from hoc_dist.cutmetric import cut_metric
from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups import consensus
from hoc_dist.questions.groups.cuts import MOST_STRAYS, Outline, top_splits
from hoc_dist.questions.groups.votes import SLOTS, SoftLabels
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store
from hoc_dist.trials.linkage_matrix import from_linkage


def need(store: Store, k: int) -> int:
    """The peak bytes of `tree` and of `assign`."""
    sample = _sample_size(store.n, k)
    tiles, linkage = 24 * store.chunk * (store.chunk + sample), 24 * sample**2
    band, results = 32 * store.chunk * k, (8 * SLOTS + 64) * store.n
    return 2**23 + tiles + linkage + band + results


def tree(store: Store, outline: Outline) -> Dendrogram:
    """Ward's linkage of a sample, which stands in for a trial."""
    nodes, _ = outline.sample(_sample_size(store.n, 1))
    return _linkage(cut_metric(store).symmetric(nodes, nodes), "ward")


def assign(store: Store, outline: Outline, k: int) -> tuple[np.ndarray, SoftLabels]:
    """Cut a sample into k cores, and give each node to the one that is nearest on average."""
    metric, pieces = cut_metric(store), outline.pieces
    nodes, mass = outline.sample(_sample_size(store.n, k))
    values = metric.symmetric(nodes, nodes)
    far = 2 * float(np.max(outline.heights, where=np.isfinite(outline.heights), initial=0))
    far = max(far, 2 * float(np.max(values, where=np.isfinite(values), initial=0))) or 1.0
    cores = consensus.within_pieces(_cores(values, mass, k), pieces[nodes], mass)
    home = pieces[nodes[np.unique(cores, return_index=True)[1]]]
    sizes, columns = np.bincount(cores), nodes[np.argsort(cores, kind="stable")]
    labels, soft = np.empty(store.n, np.int64), SoftLabels.empty(store.n, min(k, SLOTS))
    for band in map(store.band, range(store.bands)):
        check_wanted()
        values = metric.symmetric(np.arange(band.start, band.stop), columns).astype(float)
        means = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1) / sizes
        means = np.where(pieces[band, None] == home, np.minimum(means, far), np.inf)
        nearest = np.argsort(means, axis=1, kind="stable")[:, :SLOTS]
        # Groups that have no slot count as 0, so the others are measured from the first of them.
        edge = np.partition(means, SLOTS, axis=1)[:, SLOTS, None] if k > SLOTS else far
        closer = np.minimum(edge, far) - np.take_along_axis(means, nearest, axis=1)
        labels[band], soft.groups[band] = nearest[:, 0], nearest
        soft.shares[band] = np.maximum(closer / far, 0)
    while len(empty := np.flatnonzero(np.bincount(labels[pieces >= 0], minlength=k) == 0)):
        stays = np.isin(cores, empty)
        labels[nodes[stays]] = cores[stays]
    return labels, soft


def _sample_size(n: int, k: int) -> int:
    return consensus.starter_count(n, k, consensus.FULL_STARTERS)


def _linkage(cut_metric: np.ndarray, method: str) -> Dendrogram:
    """Cluster a symmetric cut metric. Heights are relative, and infinite between pieces."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    values = squareform(cut_metric, checks=False).astype(np.float64)
    values /= np.max(values, where=np.isfinite(values), initial=0) or 1.0
    far = 1e12  # past any height that distances of at most 1 can reach
    merges = linkage(np.minimum(values, far), method)
    merges[merges[:, 2] > np.sqrt(far), 2] = np.inf
    return from_linkage(merges)


def _cores(cut_metric: np.ndarray, mass: np.ndarray, k: int) -> np.ndarray:
    """k blocks that share nobody if there are such, or else Ward's clusters."""
    # Complete linkage finds such blocks wherever they exist.
    cores = _cut(_linkage(cut_metric, "complete"), k, strays_last=False)
    same = cores[:, None] == cores
    apart = np.max(cut_metric, where=same, initial=0) < cut_metric[~same].min()
    if not apart or np.bincount(cores, mass).min() <= MOST_STRAYS:
        # In a sample, a few leaves may stand for many nodes.
        cores = _cut(_linkage(cut_metric, "ward"), k, strays_last=mass.max() == 1)
    return cores


def _cut(tree: Dendrogram, k: int, strays_last: bool) -> np.ndarray:
    """Undo the k - 1 highest merges."""
    bounds = top_splits(tree.heights, k - 1, True, strays_last).bounds
    if len(bounds) < k - 1:
        raise consensus.too_many_groups(k, len(bounds) + 1)
    labels = np.empty(len(tree.order), np.int64)
    labels[tree.order] = np.searchsorted(np.sort(bounds[:, 1]), np.arange(len(labels)), "right")
    return labels
