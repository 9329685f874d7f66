"""k overlapping groups from a stored run."""

import logging
import math

import numpy as np
from scipy.sparse import csr_array

from hoc_dist.errors import InputError
from hoc_dist.questions.cache import Arrays, cached
from hoc_dist.questions.groups import finish, partition
from hoc_dist.questions.groups.choosing import choose
from hoc_dist.questions.groups.membership import FAINTEST
from hoc_dist.questions.groups.source import Source
from hoc_dist.results.groups import Groups, Scale
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size, check_whole

SECOND_START = 50_000  # nodes of a user's graph, up to which groups start from the trials as well

log = logging.getLogger("hoc_dist")


def groups(store: Store, pool: Pool, k: int | None = None, share: float | None = None) -> Groups:
    """Find k groups that may overlap, and keep them in the store.

    Parameters
    ----------
    k : int, optional
        The number of groups. By default, the best of `Groups.scales`.
    share : float, optional
        How readily nodes are shared: 0 shares nobody, 1 is the default, and 2 halves the
        membership that it takes.

    Notes
    -----
    This costs O(trials x n) and reads no tile. A run with no trials reads its tiles in turn.
    """
    scale = 1.0 if share is None else check_size("share", share)
    source, suggested = Source(store), k is None
    if k is not None:
        k = _checked_k(k, store.n)
        _require(source, pool, k)

    def choose_k() -> Arrays:
        source.prepare(pool)
        return choose(source, pool)

    chosen = cached(store, "k", choose_k)
    scales = tuple(map(Scale, chosen["ks"].tolist(), chosen["scores"].tolist()))
    count = scales[0].k if k is None else k
    found = cached(store, f"groups-{count}", lambda: _find(source, pool, count, chosen.get("fine")))
    if 1 < count < found["pieces"]:
        log.warning(
            f"the network is in {found['pieces']:,} separate pieces, so the smallest ones make one "
            "group together; it takes more groups than pieces to divide a piece"
        )
    threshold = max(float(found["threshold"]) / scale, FAINTEST) if scale else math.inf
    position = np.empty(store.n, np.int64)
    position[store.input_rows()] = np.arange(store.n)
    labels, membership = _numbered(found, count, position)
    is_outlier = np.zeros(store.n, bool)
    is_outlier[found["outliers"]] = True
    return Groups(
        store.ids(),
        _members(labels, membership, threshold),
        labels,
        membership,
        threshold,
        suggested,
        tuple(other.k for other in scales[1:]) if suggested else (),
        confidence=found["confidence"][position],
        typicality=found["typicality"][position],
        is_outlier=is_outlier[position],
        structured=bool(chosen["structured"]),
        scales=scales,
    )


def _checked_k(k: int, n: int) -> int:
    try:
        return check_whole("k", k, 1, n)
    except InputError:
        raise InputError(
            f"the number of groups must be a whole number from 1 to {n:,}, "
            f"the number of nodes, not {k!r}"
        ) from None


def _require(source: Source, pool: Pool, k: int) -> None:
    need = max(partition.need(source.store, k), finish.need(source, k, 0))
    pool.require(f"finding {k:,} groups", need, "ask for fewer, or ")


def _find(source: Source, pool: Pool, k: int, fine: np.ndarray | None) -> Arrays:
    _require(source, pool, k)
    source.prepare(pool)
    outline, start = source.outline(k), None
    communities = 0 if fine is None else int(fine.max()) + 1
    if not outline.piece_count < k <= communities:
        fine, communities = None, 0
    if fine is None or source.store.n <= SECOND_START:
        start = partition.partition(source, pool, outline, k)
    need = finish.need(source, k, communities)
    return pool.run("memberships", finish.finish, source, k, start, fine, need=need)


def _numbered(found: Arrays, k: int, position: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """The labels and the memberships in input order, with the largest group first."""
    labels, first = found["labels"], np.empty(k, np.int64)
    first[labels[::-1]] = np.arange(len(labels))[::-1]
    place = np.argsort(np.lexsort((first, -np.bincount(labels)))).astype(np.int32)
    arrays = found["strengths"], place[found["groups"]], found["starts"]
    membership = csr_array(arrays, (len(labels), k))[position]
    membership.sort_indices()
    return place[labels[position]].astype(np.int64), membership


def _members(labels: np.ndarray, membership: csr_array, threshold: float) -> list[np.ndarray]:
    columns = membership.tocsc()
    group = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
    inside = (columns.data >= min(threshold, 2)) | (group == labels[columns.indices])
    ends = np.cumsum(np.bincount(group[inside]))
    return np.split(columns.indices[inside].astype(np.int64), ends[:-1])
