"""The names that the user gave. Each is kept with its group's nodes, so it outlasts a numbering."""

import logging

import numpy as np

from hoc_dist.errors import StoreError
from hoc_dist.results.groups import Groups
from hoc_dist.results.reuse import Names
from hoc_dist.store.store import Store

ATTACHMENT = "names"
SAME_GROUP = 0.75  # the Jaccard index from which two sets of nodes are one group

Entry = tuple[str, np.ndarray]  # a name, or "" if one was taken away, and input positions

log = logging.getLogger("hoc_dist")


def load_names(store: Store, groups: Groups) -> Names:
    """Give each group the name of the most similar set of nodes. No name is given twice."""
    sizes, matches = np.bincount(groups.labels, minlength=groups.k), []
    for age, (name, nodes) in enumerate(_entries(store)):
        common = np.bincount(groups.labels[nodes], minlength=groups.k)
        group = int(common.argmax())
        similarity = common[group] / (sizes[group] + len(nodes) - common[group])
        if similarity >= SAME_GROUP:
            matches.append((-similarity, age, group, name))
    named: dict[int, str] = {}
    for _, _, group, name in sorted(matches):
        clashes = name in named.values() or (name.isdecimal() and group != int(name) < groups.k)
        if not (name and clashes):
            named.setdefault(group, name)
    return [named.get(group) or None for group in range(groups.k)]


def save_names(store: Store, groups: Groups, names: Names) -> None:
    """Record the names that differ from those that `groups` have, ahead of the older ones."""
    fresh = [
        (name or "", np.flatnonzero(groups.labels == group))
        for group, (name, before) in enumerate(zip(names, groups.names, strict=True))
        if name != before
    ]
    if not fresh:
        return
    older = [e for e in _entries(store) if not any(np.array_equal(e[1], f[1]) for f in fresh)]
    texts, members = zip(*fresh, *older, strict=True)
    try:
        store.attachments.put(
            ATTACHMENT,
            names=np.array(texts, np.str_),
            sizes=np.array([len(nodes) for nodes in members]),
            nodes=np.concatenate(members).astype(np.int32),
        )
    except StoreError as error:
        log.warning("the names last only as long as these groups, not in the store: %s", error)


def _entries(store: Store) -> list[Entry]:
    saved = store.attachments.get(ATTACHMENT)
    if saved is None:
        return []
    members = np.split(saved["nodes"], np.cumsum(saved["sizes"])[:-1])
    return list(zip(saved["names"].tolist(), members, strict=True))
