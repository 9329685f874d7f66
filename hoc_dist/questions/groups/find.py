"""k overlapping groups from a stored run."""

import logging
import math

import numpy as np
from scipy.sparse import csr_array

from hoc_dist.errors import InputError
from hoc_dist.questions.cache import Arrays, cached
from hoc_dist.questions.groups import consensus
from hoc_dist.questions.groups.membership import FAINTEST, strengths
from hoc_dist.questions.groups.suggestion import suggest
from hoc_dist.questions.groups.votes import TABLE_BYTES, Votes, finest_cut, refine_pieces
from hoc_dist.questions.trials import reading_need, weighted_trials
from hoc_dist.results.groups import Groups, Scale
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size, check_whole

log = logging.getLogger("hoc_dist")


def groups(store: Store, pool: Pool, k: int | None = None, share: float | None = None) -> Groups:
    """Find k groups that may overlap, and keep them in the store.

    Parameters
    ----------
    k : int, optional
        The number of groups. By default, the one after which the trials' splits matter much less.
    share : float, optional
        How readily nodes are shared: 0 shares nobody, 1 is the default, and 2 halves the
        membership that it takes.

    Notes
    -----
    This costs O(trials x n x k) and reads no tile. A run with no trials reads its tiles in turn.
    """
    scale = 1.0 if share is None else check_size("share", share)
    if k is None:
        ks = cached(
            store, "k", lambda: pool.run("choosing k", _suggest, store, need=_need(store, 1))
        )["ks"].tolist()
    else:
        ks = [_checked_k(k, store.n)]
    need = _need(store, ks[0])
    pool.require(f"finding {ks[0]:,} groups", need, "ask for fewer, or ")
    found = cached(
        store, f"groups-{ks[0]}", lambda: pool.run("groups", _find, store, ks[0], need=need)
    )
    if 1 < ks[0] < found["pieces"]:
        log.warning(
            f"the network is in {found['pieces']:,} separate pieces, so the smallest ones make one "
            "group together; it takes more groups than pieces to divide a piece"
        )

    first = np.unique(found["labels"], return_index=True)[1]
    place = np.argsort(np.lexsort((first, -np.bincount(found["labels"]))))
    rows = store.input_rows()
    labels = np.empty(store.n, np.int64)
    labels[rows] = place[found["labels"]]
    nodes, columns = rows[found["nodes"]], place[found["groups"]]
    membership = csr_array((found["strengths"], (nodes, columns)), (store.n, ks[0]))
    threshold = max(float(found["threshold"]) / scale, FAINTEST) if scale else math.inf
    inside = (found["strengths"] >= min(threshold, 2)) | (columns == labels[nodes])
    nodes, columns = nodes[inside], columns[inside]
    members = np.split(nodes[np.lexsort((nodes, columns))], np.cumsum(np.bincount(columns))[:-1])
    scales = tuple(Scale(k, 1 / (rank + 1)) for rank, k in enumerate(ks))
    return Groups(
        store.ids(), members, labels, membership, threshold, k is None, tuple(ks[1:]), scales=scales
    )


def _checked_k(k: int, n: int) -> int:
    try:
        return check_whole("k", k, 1, n)
    except InputError:
        raise InputError(
            f"the number of groups must be a whole number from 1 to {n:,}, "
            f"the number of nodes, not {k!r}"
        ) from None


def _need(store: Store, k: int) -> int:
    """The peak bytes of finding k groups. Choosing k takes no more than finding one."""
    n, trials = store.n, store.manifest.trials
    if not trials:
        sample = consensus.sample_size(n, k, consensus.FULL_SAMPLE)
        reading = 24 * store.chunk * (store.chunk + sample)
        return reading_need(store) + reading + 24 * sample**2 + 48 * n * k
    if k == 1:
        return reading_need(store)
    sample = consensus.sample_size(n, k)
    cells = min(n, 3 * finest_cut(n, k, consensus.GAP_DEPTH))
    votes = trials * (4 * n + 16 * sample + 8 * cells)
    tables = min(TABLE_BYTES, 4 * trials * cells * sample)
    start = 0 if k > consensus.MAX_SPECTRAL else 48 * sample**2 + 20 * cells * sample
    return reading_need(store) + votes + tables + max(start, 32 * n * k + 20 * cells * k)


def _method(store: Store) -> str | None:
    """The linkage method behind the trials, if they are not the user's own."""
    return None if store.manifest.kind == "dendrograms" else store.manifest.settings.get("method")


def _suggest(store: Store) -> Arrays:
    if store.n == 1:
        ks = [1]
    elif store.manifest.trials:
        ks = suggest(*weighted_trials(store), store.n, _method(store) == "ward")
    else:
        nodes, _, values = _sample(store, 1)
        ks = suggest([consensus.linkage_of(values, "ward")], np.ones(1), len(nodes), ward=True)
    return {"ks": np.array(ks)}


def _find(store: Store, k: int) -> Arrays:
    """The groups in store order. Most memberships are 0, so only the others travel."""
    n, method = store.n, _method(store)
    if k == 1:
        agreed = consensus.of_pieces(np.zeros(n, np.int64), 1)
    elif store.manifest.trials:
        ward, cut = method == "ward", finest_cut(n, k, consensus.GAP_DEPTH)
        votes = Votes.collect(*weighted_trials(store), n, cut, ward, check_wanted)
        # Single linkage splits at gaps already.
        agreed = consensus.of_trials(votes, store.plain().heights, k, ward, method != "single")
    else:
        agreed = _from_cut_metric(store, k)
    membership, threshold = strengths(agreed)
    nodes, columns = (index.astype(np.int32) for index in np.nonzero(membership))
    return {
        "labels": agreed.labels,
        "nodes": nodes,
        "groups": columns,
        "strengths": membership[nodes, columns],
        "threshold": np.array(threshold),
        "pieces": np.array(agreed.pieces.max() + 1),
    }


def _symmetric(store: Store, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    check_wanted()
    values = store.read_cut_metric(rows, columns)
    if store.manifest.directed:
        return np.maximum(values, store.read_cut_metric(columns, rows).T)
    return values


def _sample(store: Store, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sample of nodes, how many each stands for, and the cut metric among them."""
    size = consensus.sample_size(store.n, k, consensus.FULL_SAMPLE)
    nodes, mass = consensus.sample_nodes(store.plain().heights, size, ward=False)
    return nodes, mass, _symmetric(store, nodes, nodes)


def _from_cut_metric(store: Store, k: int) -> consensus.Consensus:
    pieces = refine_pieces(np.zeros(store.n, np.int64), store.plain())
    if pieces.max() + 1 >= k:
        return consensus.of_pieces(pieces, k)
    nodes, mass, values = _sample(store, k)
    cores = consensus.cores_of(values, mass, pieces[nodes], k)
    sizes, columns = np.bincount(cores), nodes[np.argsort(cores, kind="stable")]
    means = np.empty((store.n, k))
    for band in map(store.band, range(store.bands)):
        values = _symmetric(store, np.arange(band.start, band.stop), columns).astype(float)
        means[band] = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1) / sizes
    return consensus.of_means(means, nodes, cores, pieces)
