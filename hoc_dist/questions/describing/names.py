"""The names that the user gave. Each is kept with its group's nodes, so it outlasts a numbering."""

import logging
import weakref
from collections.abc import Iterable

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.errors import ReadOnly
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.results.groups import Groups
from hoc_dist.results.reuse import Names
from hoc_dist.store.store import Store

ATTACHMENT = "names"
SAME_GROUP = 0.75  # the Jaccard index from which two sets of nodes are one group

Entry = tuple[str, np.ndarray]  # a name, or "" if one was taken away, and input positions

log = logging.getLogger("hoc_dist")
_reported: weakref.WeakKeyDictionary[Store, set[str]] = weakref.WeakKeyDictionary()


def load_names(store: Store, groups: Groups) -> Names:
    kept = _kept(store)
    matches = _matches([entry for entry, _ in kept], groups)
    _report_unfitting(store, groups, kept, {name for _, name in matches})
    return list(map(_given_once(matches, groups.k).get, range(groups.k)))


def names_of_groups(entries: list[Entry], groups: Groups) -> Names:
    """Give each group the name of the most similar set of nodes. No name is given twice."""
    return list(map(_given_once(_matches(entries, groups), groups.k).get, range(groups.k)))


def _matches(entries: list[Entry], groups: Groups) -> list[tuple[int, str]]:
    """The group that each name fits, if any, with the best fit first."""
    matches = []
    for age, (name, nodes) in enumerate(entries):
        common = np.bincount(groups.labels[nodes], minlength=groups.k)
        group = int(common.argmax())
        similarity = common[group] / (groups.sizes[group] + len(nodes) - common[group])
        if similarity >= SAME_GROUP:
            matches.append((-similarity, age, group, name))
    return [(group, name) for *_, group, name in sorted(matches)]


def _given_once(matches: list[tuple[int, str]], k: int) -> dict[int, str]:
    """No group is called by the number of another of the first k."""
    named: dict[int, str] = {}
    for group, name in matches:
        clashes = name in named.values() or (name.isdecimal() and group != int(name) < k)
        if not (name and clashes):
            named.setdefault(group, name)
    return {group: name for group, name in named.items() if name}


def names_in_tree(
    entries: list[Entry], stored: StoredTree, start: np.ndarray, stop: np.ndarray
) -> dict[int, str]:
    """Give each name to the most similar of some runs of a tree's order, if it fits any."""
    matches = []
    for age, (name, rows) in enumerate(entries):
        places = np.sort(stored.tree.places[stored.nodes[rows]])
        common = np.searchsorted(places, stop) - np.searchsorted(places, start)
        similarity = common / (stop - start + len(rows) - common)
        if similarity.max() >= SAME_GROUP:
            matches.append((-similarity.max(), age, int(similarity.argmax()), name))
    return _given_once([(group, name) for *_, group, name in sorted(matches)], 0)


def _report_unfitting(
    store: Store, groups: Groups, kept: list[tuple[Entry, str]], fitting: set[str]
) -> None:
    """Say, once, which names from another version fit no group, since its groups may be gone.

    A name from this version needs no word: the groups that it was given to can be asked for again.
    """
    said = _reported.setdefault(store, set())
    said |= {"", *fitting, *(name for (name, _), version in kept if version == __version__)}
    for (name, nodes), _ in kept:
        if name not in said:
            said.add(name)
            common = np.bincount(groups.labels[nodes])
            log.warning(
                f"the name {name!r}, given under another version of hoc-dist, fits no group at "
                f"k = {groups.k:,}: {common.max():,} of its {len(nodes):,} nodes are in group "
                f"{common.argmax()}. The store keeps it for any group that it does fit"
            )


def save_names(store: Store, groups: Groups, names: Names) -> None:
    """Record the names that differ from those that `groups` have, ahead of the older ones."""
    fresh = [
        (name or "", np.flatnonzero(groups.labels == group))
        for group, (name, before) in enumerate(zip(names, groups.names, strict=True))
        if name != before
    ]
    save_name_sets(store, fresh)


def name_sets(store: Store) -> list[Entry]:
    """Return every name with its nodes, newest first. A set of nodes has only its newest name."""
    return [entry for entry, _ in _kept(store)]


def save_name_sets(store: Store, entries: Iterable[Entry]) -> None:
    """Record names ahead of those that are kept, which stay. Any number of writers may do so."""
    given = [(name, np.unique(nodes)) for name, nodes in entries if len(nodes)]
    if not given:
        return
    texts, members = zip(*given, strict=True)
    try:
        store.attachments.append(
            ATTACHMENT,
            names=np.array(texts, np.str_),
            sizes=np.array([len(nodes) for nodes in members]),
            nodes=np.concatenate(members).astype(np.int32),
            version=np.array(__version__),
        )
    except ReadOnly as error:
        log.warning("the names last only as long as these groups, not in the store: %s", error)


def _kept(store: Store) -> list[tuple[Entry, str]]:
    """Return the entries, newest first, each with the version under which it was given."""
    of_format_2 = store.attachments.get(ATTACHMENT)
    kept: dict[bytes, tuple[Entry, str]] = {}
    for saved in filter(None, [*reversed(store.attachments.history(ATTACHMENT)), of_format_2]):
        members = np.split(saved["nodes"], np.cumsum(saved["sizes"])[:-1])
        for name, nodes in zip(saved["names"].tolist(), members, strict=True):
            kept.setdefault(nodes.tobytes(), ((name, nodes), str(saved.get("version", ""))))
    return list(kept.values())
