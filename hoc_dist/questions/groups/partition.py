"""Every node's main group and affinities, by tasks over lots of trials and ranges of nodes.

One task sees all trials, but only a sample of the nodes. The cells of all nodes wait under
`scratch/`, where they only save time: a task that misses some makes them again.
"""

import contextlib
import uuid
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.cutmetric.restricted import batch_lots, reading_bytes, trial_weights
from hoc_dist.errors import StoreError
from hoc_dist.questions.groups import consensus, given
from hoc_dist.questions.groups.consensus import Consensus, Sample
from hoc_dist.questions.groups.cuts import Cut, Outline, cut, cutting_bytes, finest_cut
from hoc_dist.questions.groups.source import Source
from hoc_dist.questions.groups.votes import SLOTS, SoftLabels, Votes
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import check_wanted
from hoc_dist.store.store import Store

RANGE_CELLS = 2**23  # nodes times trials that one task assigns


class Partition(NamedTuple):
    """In store order. A crumb has the label of a node near it in that order, and no affinity."""

    labels: np.ndarray  # int64 (n,), from 0 to k - 1 with none missing
    affinity: SoftLabels


class Cutting(NamedTuple):
    """How to cut the trials."""

    source: Source
    clusters: int
    crumbs: np.ndarray

    def cuts(self, lot: range) -> Iterator[Cut]:
        for trial in self.source.store.dendrograms(lot):
            check_wanted()
            yield cut(trial, self.clusters, self.source.by_height, self.crumbs)


def need(store: Store, k: int) -> int:
    """The peak bytes of any task of `partition`."""
    if not store.manifest.trials:
        return given.need(store, k)
    agreeing = consensus.consensus_bytes(store.n, k, store.manifest.trials)
    return max(cutting_need(store), agreeing)


def cutting_need(store: Store) -> int:
    cells = 2 * 4 * store.n * store.manifest.batch * len(batch_lots(store)[0])  # listed, stacked
    return 2**23 + reading_bytes(store) + cutting_bytes(store.n) + cells


def partition(
    source: Source, pool: Pool, outline: Outline, k: int, rough: bool = False
) -> Partition:
    """A `rough` one is only a start for merging, so it seeks no gaps and has no affinities."""
    store = source.store
    if outline.piece_count >= k:
        labels = consensus.fill_in(consensus.of_pieces(outline.pieces, k), outline.pieces)
        return Partition(labels, SoftLabels.certain(labels))
    if not store.manifest.trials:
        return Partition(*pool.run("groups", given.assign, store, outline, k, need=need(store, k)))
    cutting = Cutting(source, finest_cut(store.n, k, consensus.GAP_DEPTH), outline.crumbs)
    nodes, sample = _sample(outline, k)
    folder = f"groups-{uuid.uuid4().hex}"
    store.scratch()  # settled here, so that every task uses the same archive
    try:
        votes = _votes(cutting, pool, nodes, folder)
        # Single linkage splits at gaps already.
        arguments = votes, sample, k, source.method != "single" and not rough
        agreed = pool.run("groups", consensus.of_trials, *arguments, need=need(store, k))
        if len(nodes) == store.n:
            return Partition(agreed.labels, agreed.affinity.look_up(votes.cells))
        if rough:
            agreed = agreed._replace(affinity=agreed.affinity.emptied())
        labels, affinity = _assign(cutting, pool, agreed, folder)
    finally:
        if len(nodes) < store.n:
            with contextlib.suppress(StoreError):
                store.scratch().drop(folder)
    # A voter that holds a group which all else would leave takes its copies along.
    copies = np.append(0, np.cumsum(outline.heights > 0))
    held = np.full(copies[-1] + 1, -1)
    differs = labels[nodes] != agreed.labels
    held[copies[nodes[differs]]] = agreed.labels[differs]
    labels = np.where(held[copies] < 0, labels, held[copies])
    labels[nodes] = agreed.labels
    return Partition(consensus.fill_in(labels, outline.pieces), affinity)


def _sample(outline: Outline, k: int) -> tuple[np.ndarray, Sample]:
    n = len(outline.pieces)
    nodes, mass = outline.sample(consensus.voter_count(n, k))
    _, starter_mass = outline.sample(consensus.starter_count(n, k))
    # Both samples stand for runs of nodes. A starter is the voter in the middle of its run.
    middles = np.searchsorted(np.cumsum(mass), np.cumsum(starter_mass) - starter_mass / 2)
    starters, same = np.unique(middles, return_inverse=True)
    return nodes, Sample(n, mass, outline.pieces[nodes], starters, np.bincount(same, starter_mass))


def _ranges(store: Store) -> list[slice]:
    step = max(min(RANGE_CELLS // store.manifest.trials, max(-(-store.n // 4), 2**14)), 1024)
    return [slice(first, min(first + step, store.n)) for first in range(0, store.n, step)]


def _votes(cutting: Cutting, pool: Pool, nodes: np.ndarray, folder: str) -> Votes:
    store = cutting.source.store
    items = [(cutting, lot, nodes, folder) for lot in batch_lots(store)]
    parts = dict(pool.map("cutting trials", _cut_task, items, need=cutting_need(store)))
    return Votes.of([cut for lot in sorted(parts) for cut in parts[lot]], trial_weights(store))


def _cut_task(cutting: Cutting, lot: range, nodes: np.ndarray, folder: str) -> list[Cut]:
    store, cuts = cutting.source.store, list(cutting.cuts(lot))
    if len(nodes) < store.n:
        for some in _ranges(store):
            cells = np.stack([cut.cells[some] for cut in cuts])
            store.scratch().put(f"{folder}/{some.start}-{lot.start}", cells=cells)
    return [cut._replace(cells=cut.cells[nodes]) for cut in cuts]


def _assign(cutting: Cutting, pool: Pool, agreed: Consensus, folder: str) -> Partition:
    store = cutting.source.store
    ranges, k = _ranges(store), len(agreed.usual)
    labels, affinity = np.empty(store.n, np.int64), SoftLabels.empty(store.n, min(k, SLOTS))
    items = [(cutting, agreed, some, folder) for some in ranges]
    cells = (2 + 2 + 4) * store.manifest.trials * ranges[0].stop  # read, joined, turned
    tables = 32 * (agreed.pull.affinity.nnz + agreed.affinity.affinity.nnz)
    needed = max(cells + tables + 40 * SLOTS * ranges[0].stop, cutting_need(store))
    for i, found in pool.map("assigning nodes", _assign_task, items, need=needed):
        some = ranges[i]
        labels[some], (affinity.groups[some], affinity.shares[some]) = found
    return Partition(labels, affinity)


def _assign_task(cutting: Cutting, agreed: Consensus, some: slice, folder: str) -> Partition:
    store = cutting.source.store

    def cells_of(lot: range) -> np.ndarray:
        check_wanted()
        if (saved := store.scratch().get(f"{folder}/{some.start}-{lot.start}")) is not None:
            return saved["cells"]
        return np.stack([cut.cells[some] for cut in cutting.cuts(lot)])

    cells = np.concatenate([cells_of(lot) for lot in batch_lots(store)])
    labels = consensus.strongest_pull(agreed.pull.look_up(cells), agreed.usual)
    return Partition(labels, agreed.affinity.look_up(cells))
