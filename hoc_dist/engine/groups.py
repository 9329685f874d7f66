"""k overlapping groups from a stored run."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from hoc_dist.engine.pool import Pool
from hoc_dist.engine.tasks import stopping
from hoc_dist.errors import InputError
from hoc_dist.results import consensus
from hoc_dist.results.groups import Groups
from hoc_dist.results.membership import gaps, most_suggested, rank_ks, strengths
from hoc_dist.results.votes import TABLE_BYTES, Votes, finest_cut, refine_pieces, top_splits
from hoc_dist.settings import check_whole
from hoc_dist.store.store import Store


class Found(NamedTuple):
    """A task's answer, in store order. Most memberships are 0, so only the others travel."""

    labels: np.ndarray
    nodes: np.ndarray
    groups: np.ndarray
    strengths: np.ndarray
    threshold: float


def groups(store: Store, pool: Pool, k: int | None = None, share: float | None = None) -> Groups:
    """Find k groups that may overlap.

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
    if share is not None and (
        isinstance(share, bool) or not isinstance(share, Real) or not 0 <= share < math.inf
    ):
        raise InputError(
            f"--share must be a finite number, 0 (nobody) or more (1 is the default), not {share!r}"
        )
    n = store.n
    if k is None:
        ks = pool.run("choosing k", _suggest, store, need=_need(store, None)) if n > 1 else [1]
    else:
        try:
            ks = [check_whole("k", k, 1, n)]
        except InputError:
            raise InputError(
                f"the number of groups must be a whole number from 1 to {n:,}, "
                f"the number of nodes, not {k!r}"
            ) from None
    found: Found = pool.run("groups", _find, store, ks[0], need=_need(store, ks[0]))

    first = np.unique(found.labels, return_index=True)[1]
    place = np.argsort(np.lexsort((first, -np.bincount(found.labels))))
    rows = store.input_rows()
    labels = np.empty(n, np.int64)
    labels[rows] = place[found.labels]
    nodes, columns = rows[found.nodes], place[found.groups]
    membership = np.zeros((n, ks[0]), np.float32)
    membership[nodes, columns] = found.strengths
    scale = 1.0 if share is None else float(share)
    threshold = found.threshold / scale if scale else math.inf
    inside = (found.strengths >= min(threshold, 2)) | (columns == labels[nodes])
    nodes, columns = nodes[inside], columns[inside]
    members = np.split(nodes[np.lexsort((nodes, columns))], np.cumsum(np.bincount(columns))[:-1])
    return Groups(store.ids(), members, labels, membership, threshold, k is None, tuple(ks[1:]))


def trial_weights(store: Store) -> Sequence[float]:
    """The weight of each trial, in any unit."""
    return store.manifest.weights or [1.0] * store.manifest.trials


def reading_need(store: Store) -> int:
    """The peak bytes of going through the trials one at a time."""
    return 2**23 + 200 * store.n


def _need(store: Store, k: int | None) -> int:
    """The peak bytes of finding k groups, or of choosing k."""
    n, trials = store.n, store.manifest.trials
    sample = consensus.sample_size(n, k or 1)
    reading = reading_need(store)
    if not trials:
        return reading + 32 * sample**2 + 16 * store.chunk * (store.chunk + sample) + 32 * n * (k or 0)
    if k is None:
        return reading
    cells = min(n, 3 * finest_cut(n, k, consensus.GAP_DEPTH))
    start = 0 if k > consensus.MAX_SPECTRAL else 36 * sample**2 + 20 * cells * sample
    votes = trials * (4 * n + 12 * sample + 4 * cells)
    return reading + votes + min(TABLE_BYTES, 4 * trials * cells * sample) + max(
        start, 16 * n * k + 20 * cells * k
    )


def _method(store: Store) -> str | None:
    """The linkage method behind the trials, if they are not the user's own."""
    return None if store.manifest.kind == "dendrograms" else store.manifest.settings.get("method")


def _suggest(store: Store) -> list[int]:
    most = most_suggested(store.n)
    if not store.manifest.trials:
        _, tree, pieces = _sampled_tree(store, 1)
        heights = tree[::-1, 2]
        return rank_ks(gaps(heights[heights > 0], most_suggested(len(tree) + 1)), pieces)
    ward = _method(store) == "ward"
    total, pieces = np.zeros(most + 1), np.zeros(store.n, np.int64)
    for trial, weight in zip(store.dendrograms(), trial_weights(store), strict=True):
        if stopping():
            break
        if weight > 0:
            total += weight * gaps(top_splits(trial.heights, most, ward).importance, most)
            pieces = refine_pieces(pieces, trial)
    return rank_ks(total / sum(trial_weights(store)), pieces)


def _find(store: Store, k: int) -> Found:
    n, method = store.n, _method(store)
    if k == 1:
        agreed = consensus.of_pieces(np.zeros(n, np.int64), 1)
    elif store.manifest.trials:
        ward, cut = method == "ward", finest_cut(n, k, consensus.GAP_DEPTH)
        votes = Votes.collect(store.dendrograms(), trial_weights(store), n, cut, ward)
        # Single linkage splits at gaps already.
        agreed = consensus.of_trials(votes, store.plain().heights, k, ward, method != "single")
    else:
        agreed = _from_cut_metric(store, k)
    membership, threshold = strengths(agreed)
    nodes, columns = (index.astype(np.int32) for index in np.nonzero(membership))
    return Found(agreed.labels, nodes, columns, membership[nodes, columns], threshold)


def _symmetric(store: Store, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    values = store.read_cut_metric(rows, columns)
    if store.manifest.directed:
        return np.maximum(values, store.read_cut_metric(columns, rows).T)
    return values


def _sampled_tree(store: Store, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sample of nodes, Ward's linkage of their cut metric, and every node's piece."""
    plain = store.plain()
    nodes, _ = consensus.sample_nodes(plain.heights, k, ward=False)
    pieces = refine_pieces(np.zeros(store.n, np.int64), plain)
    return nodes, consensus.ward_of(_symmetric(store, nodes, nodes)), pieces


def _from_cut_metric(store: Store, k: int) -> consensus.Consensus:
    nodes, tree, pieces = _sampled_tree(store, k)
    if pieces.max() + 1 >= k:
        return consensus.of_pieces(pieces, k)
    cores = consensus.cores_of(tree, k)
    means = np.concatenate(list(_means(store, nodes, cores)))
    return consensus.of_means(means, nodes, cores, pieces)


def _means(store: Store, nodes: np.ndarray, cores: np.ndarray) -> Iterator[np.ndarray]:
    """For each band of nodes, their mean cut metric to each core."""
    sizes = np.bincount(cores)
    columns = nodes[np.argsort(cores, kind="stable")]
    for band in range(store.bands):
        values = _symmetric(store, np.arange(store.n)[store.band(band)], columns)
        yield np.add.reduceat(values.astype(float), np.cumsum(sizes) - sizes, axis=1) / sizes
