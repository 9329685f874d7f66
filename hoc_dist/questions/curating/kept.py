"""The cut that a store keeps. It has each node's group, so it outlasts the tree that it cuts."""

import logging
import weakref

import numpy as np

from hoc_dist.questions.curating.lineage import Lineage
from hoc_dist.questions.curating.parts import Parts, digest, nearest_parts
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.store.store import Store
from hoc_dist.wording import block_names

ATTACHMENT = "cuts"

log = logging.getLogger("hoc_dist")
_reported: weakref.WeakSet[Store] = weakref.WeakSet()


def save_cut(store: Store, stored: StoredTree, parts: Parts | None) -> None:
    """Keep a cut, whose `joined` are its groups' numbers. None goes back to the suggestion."""
    if parts is None:
        if _newest(store):
            store.attachments.append(ATTACHMENT, labels=np.zeros(0, np.uint8))
        return
    labels = parts.labels(stored.tree)[stored.nodes]
    labels, tree = labels.astype(np.min_scalar_type(labels.max())), digest(stored.tree)
    before = _newest(store)
    if not (before and before["tree"] == tree and np.array_equal(before["labels"], labels)):
        store.attachments.append(ATTACHMENT, labels=labels, tree=np.array(tree), **parts._asdict())


def load_cut(store: Store, stored: StoredTree) -> Parts | None:
    """Return the kept cut, or the nearest to it if the tree has changed, and then say so."""
    if not (saved := _newest(store)):
        return None
    if saved["tree"] == digest(stored.tree):
        return Parts(saved["numbers"], saved["joined"])
    labels, k = saved["labels"][stored.rows].astype(np.int64), int(saved["joined"].max()) + 1
    parts = nearest_parts(stored.tree, labels, k)
    moved = np.count_nonzero(parts.labels(stored.tree) != labels)
    if moved and store not in _reported:
        _reported.add(store)
        lost = np.setdiff1d(np.arange(k), parts.joined).tolist()
        log.warning(
            "the hierarchy has changed since its cut was kept, with more trials or another version "
            f"of hoc-dist: in the nearest cut, {moved:,} of {len(labels):,} nodes change groups"
            + (f", and nothing is left of group {block_names(lost)}" if lost else "")
        )
    return parts


def is_curated(store: Store) -> bool:
    """Whether the groups that users see may differ from the tree's own."""
    return _newest(store) is not None or Lineage.load(store) is not None


def _newest(store: Store) -> dict[str, np.ndarray] | None:
    saved = next(filter(None, reversed(store.attachments.history(ATTACHMENT))), None)
    return saved if saved and len(saved["labels"]) else None
