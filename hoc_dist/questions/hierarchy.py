"""The hierarchy of a stored run, found once and kept, and the groups of any cut through it."""

import logging
import math
import weakref
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hoc_dist import neighbours
from hoc_dist.errors import InputError
from hoc_dist.hierarchy import cuts
from hoc_dist.hierarchy.build import find_tree
from hoc_dist.hierarchy.evidence import positions
from hoc_dist.hierarchy.sharing import THRESHOLD
from hoc_dist.hierarchy.tree import Tree
from hoc_dist.questions import cache, evidence
from hoc_dist.results.groups import Groups, Scale
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size, check_whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FAINTEST = 1e-4  # of a membership: less is rounding
GAPS = "gaps"  # the attachment that has the share of each row's features that were missing

log = logging.getLogger("hoc_dist")
_known: weakref.WeakKeyDictionary[Store, "StoredTree"] = weakref.WeakKeyDictionary()


class StoredTree:
    """A tree, and what turns its nodes into the input's rows."""

    def __init__(self, store: Store, tree: Tree):
        self.tree, self.ids, self.rows = tree, store.ids(), store.input_rows()
        self.nodes = positions(self.rows)  # of each input row
        gaps = store.attachments.get(GAPS)
        self._whole = np.float32(1) if gaps is None else 1 - gaps["share"]

    @cached_property
    def scales(self) -> tuple[Scale, ...]:
        tree = self.tree
        best = np.lexsort((-tree.scores, np.arange(len(tree.layers)) != tree.suggested))
        return tuple(map(Scale, tree.layers[best].tolist(), tree.scores[best].tolist()))

    @cached_property
    def copy_of(self) -> np.ndarray:
        first = np.empty(self.tree.n, np.int64)
        sets = self.tree.original[self.nodes]
        first[sets[::-1]] = np.arange(self.tree.n)[::-1]
        return first[sets]

    def at(self, k: int | None, share: float | None = None) -> Groups:
        """The cut into k groups; by default the suggested one."""
        count = self.scales[0].k if k is None else checked_k(k, self.tree.n)
        if count > (most := len(self.tree.gaps) + 1):
            raise InputError(
                f"cannot make {count:,} groups: identical nodes stay together, and only {most:,} "
                f"{'is' if most == 1 else 'are'} distinct; ask for at most {most:,}"
            )
        if 1 < count < self.tree.pieces:
            log.warning(
                f"the network is in {self.tree.pieces:,} separate pieces, so the smallest ones "
                "make one group together; it takes more groups than pieces to divide a piece"
            )
        return self.groups(self.tree.cut(count), share=share, suggested=k is None)

    def groups(
        self,
        parts: np.ndarray,
        joined: np.ndarray | None = None,
        share: float | None = None,
        suggested: bool = False,
    ) -> Groups:
        """The groups of any cut, as `cuts.read` takes it, in input order."""
        scale = 1.0 if share is None else check_size("share", share)
        threshold = max(THRESHOLD / scale, FAINTEST) if scale else math.inf
        tree, nodes, cut = self.tree, self.nodes, cuts.read(self.tree, parts, joined)
        labels, score = cut.labels[nodes], tree.outlier_score[nodes]
        others, shares = (values[nodes] for values in cut.rivals)
        membership = memberships(labels, others, shares, score > 1, len(cut.numbers))
        return Groups(
            self.ids,
            members(labels, membership, threshold),
            labels,
            membership,
            threshold,
            suggested,
            tuple(other.k for other in self.scales[1:]) if suggested else (),
            confidence=cut.confidence[nodes] * self._whole,
            typicality=cut.typicality[nodes] * self._whole,
            is_outlier=score > 1,
            structured=tree.structured,
            scales=self.scales,
            group_ids=tuple(tree.ids_of(cut.numbers).tolist()),
            outlier_score=score,
            copy_of=self.copy_of,
            touching=tuple(map(tuple, cut.touching.tolist())),
        )


def memberships(
    labels: np.ndarray, others: np.ndarray, shares: np.ndarray, alone: np.ndarray, k: int
) -> "csr_array":
    """From each node's `shares` of `others` (n, slots) to all its memberships."""
    from scipy.sparse import csr_array

    shares = np.where(shares < FAINTEST, 0, np.minimum(shares, 1 - FAINTEST))
    most = shares.max(axis=1, initial=0)
    own = np.maximum(np.where(alone, 0, 1 - most), most + 1e-5)
    values = np.column_stack([own, shares]).astype(np.float32)
    starts = np.append(0, np.cumsum((values > 0).sum(axis=1)))
    columns = np.column_stack([labels, others])[values > 0]
    found = csr_array((values[values > 0], columns, starts), (len(labels), k))
    found.sort_indices()
    return found


def members(labels: np.ndarray, membership: "csr_array", threshold: float) -> list[np.ndarray]:
    """The nodes of each group: its own, and those whose membership reaches the threshold."""
    columns, k = membership.tocsc(), membership.shape[1]
    group = np.repeat(np.arange(k), np.diff(columns.indptr))
    inside = (columns.data >= min(threshold, 2)) | (group == labels[columns.indices])
    ends = np.cumsum(np.bincount(group[inside], minlength=k))
    return np.split(columns.indices[inside].astype(np.int64), ends[:-1])


def checked_k(k: int, n: int) -> int:
    try:
        return check_whole("k", k, 1, n)
    except InputError:
        raise InputError(
            f"the number of groups must be a whole number from 1 to {n:,}, "
            f"the number of nodes, not {k!r}"
        ) from None


def known(store: Store) -> StoredTree | None:
    """The run's hierarchy, if it has been found."""
    if store not in _known and (saved := cache.load(store, "hierarchy")) is not None:
        _known[store] = StoredTree(store, Tree(**saved))
    return _known.get(store)


def hierarchy(store: Store, pool: Pool) -> StoredTree:
    """The run's hierarchy. It costs about as much as a few trials, and reads at most one tile."""
    if known(store) is None:
        pool.require("finding the hierarchy", need := evidence.need(store))
        if (settings := evidence.graph_settings(store)) is not None:
            neighbours.find(store, settings, pool, for_trials=False)
        arrays = pool.run("hierarchy", _find_task, store, need=need)
        cache.save(store, "hierarchy", arrays)
        neighbours.drop_weights(store)
        _known[store] = StoredTree(store, Tree(**arrays))
    return _known[store]


def _find_task(store: Store) -> cache.Arrays:
    tree = find_tree(evidence.gather(store))
    return {field.name: getattr(tree, field.name) for field in fields(tree)}


def groups(store: Store, pool: Pool, k: int | None = None, share: float | None = None) -> Groups:
    """Return k groups that may overlap; by default the suggested ones."""
    if k is not None:  # refused before any work
        checked_k(k, store.n)
    if share is not None:
        check_size("share", share)
    return hierarchy(store, pool).at(k, share)
