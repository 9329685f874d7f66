"""Following on from an earlier run: its cut, ids, names and colours go to the matching groups."""

import logging
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from hoc_dist.api import clustering
from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.api.keywords import command_line
from hoc_dist.api.run import Run
from hoc_dist.errors import InputError
from hoc_dist.questions.curating import carrying
from hoc_dist.questions.curating.kept import load_cut, save_cut
from hoc_dist.questions.curating.lineage import Lineage
from hoc_dist.questions.curating.matching import Flows
from hoc_dist.questions.curating.parts import digest, numbering
from hoc_dist.questions.curating.rows import both_count_rows, by_ids, given_rows, tell_of
from hoc_dist.results.groups import Groups
from hoc_dist.store.files import Files
from hoc_dist.views.colours import group_colours
from hoc_dist.wording import count, listing

FEW_IDS = 0.1  # of the new nodes: if fewer have an earlier id, all are placed

log = logging.getLogger("hoc_dist")


def earlier_groups(like: Any, k: int | None, keywords: Mapping[str, Any]) -> Groups:
    """The groups that a run, which `keywords` will make or open, is to follow on from."""
    if isinstance(like, str | os.PathLike):
        names = ("client", "scheduler", "workers", "memory", "progress")
        options = keywords.get("storage_options") if "://" in os.fspath(like) else None
        where = {name: keywords[name] for name in names if name in keywords}
        like = clustering.open(like, storage_options=options, **where)
    like = getattr(like, "sample", like)  # of ShardedGroups
    run = like if isinstance(like, Run) else getattr(like, "run", None)
    if not isinstance(run, Run):
        raise InputError(
            f"{_like()} takes a store, or a run, a hierarchy or groups that have their store, "
            f"not {'ones without it' if hasattr(like, 'run') else f'a {type(like).__name__}'}"
        )
    files, store = run._store.files, keywords.get("store") or keywords.get("out")
    target = store and not files.in_memory and Files(store, keywords.get("storage_options"))
    if target and target.location == files.location:
        raise InputError(f"{_like()} must be an earlier run: {files.name} is this one's store")
    if isinstance(like, Groups):
        return like
    usual = run.groups()
    fits = k not in (None, usual.k) and k <= len(usual.hierarchy._tree.gaps)
    return run.groups(k) if fits else usual


def _like() -> str:
    return "--like" if command_line.get() else "like"


def follow(run: Run, earlier: Groups, k: int | None = None, data: Any = None) -> None:
    """Record what a run takes over. `data` is its input, in case its rows must be placed.

    Without k, the run keeps the cut that is most like the earlier one, unless it keeps one already.
    """
    old, new, store = earlier.hierarchy, run.hierarchy(), run._intact()
    stored, tree = new._stored, new._tree
    like, matched_by = _counterparts(run, earlier, data)
    places = np.append(old._tree.places[old._stored.nodes], -1)[like][stored.rows]
    if matched_by == "placing":
        places = carrying.without_strays(tree, places)
    parts, named = old._cutter.parts_of(earlier), old._names()
    known = old._numbers([*(group.id for group in old), *named])
    carried = carrying.carry(tree, old._tree, places, parts, known, k, earlier.suggested)
    public = old._ids.public(old._tree.ids_of(carried.earlier))
    before = np.where(places[stored.nodes] < 0, -1, earlier.labels[like])
    lineage = Lineage(
        np.array(digest(tree)),
        np.array(old._ids.next_base),
        tree.ids_of(carried.numbers),
        public,
        stored.rows[tree.order].astype(np.int32),
        *tree.spans(carried.numbers),
        before.astype(np.int32),
        np.array(earlier.group_ids),
        np.array(group_colours(earlier)),
        np.array(matched_by),
    )
    labels = carried.cut.labels(tree)[stored.nodes]
    flows = Flows(labels, labels.max() + 1, before, earlier.k)
    if not lineage.same_as(Lineage.load(store)):
        usual = set(tree.cut(tree.layers[tree.suggested]).tolist())
        same = set(carried.cut.numbers.tolist()) == usual and len(usual) == labels.max() + 1
        if k is None and not same and load_cut(store, stored) is None:
            joined = numbering(flows.forerunners())[carried.cut.joined]
            save_cut(store, stored, carried.cut._replace(joined=joined))
        lineage.save(store)  # last, so that the same call again finishes what was stopped
    of_cut = {earlier.names[g]: np.flatnonzero(labels == h) for h, g in np.argwhere(flows.same)}
    _carry_names(run.hierarchy(), of_cut, named, [*earlier.names, *named.values()])


def _counterparts(run: Run, earlier: Groups, data: Any) -> tuple[np.ndarray, str]:
    """For each input row, the position of an earlier node that it is, or is like; or else -1."""
    store, old = run._intact(), earlier.run._intact()
    like = by_ids(store, old)
    labels = np.append(earlier.labels, -1)[like]
    enough = (like >= 0).mean() >= FEW_IDS and not both_count_rows(store, old)
    if enough and tell_of(labels, run.hierarchy()._stored):
        return like, "ids"
    try:
        if (rows := given_rows(store, data)) is None:
            raise InputError(
                "this store does not hold its rows as they were given: name the data file in its "
                "place, with --out STORE"
                if store.manifest.kind == "points"
                else "only points can be placed"
            )
        drops = store.manifest.source["reading"].get("missing") == "drop"
        _, placement = earlier.run._source.locate(
            earlier, rows, {"missing": "drop"} if drops else {}
        )
        if len(placement.like) != store.n:
            raise InputError("some of them were left out of this run")
    except InputError as error:
        if (like >= 0).any():
            if both_count_rows(store, old):
                log.warning(
                    "matched the rows by their numbers, which is right only if they are in the "
                    "same order as before: give --id for both runs"
                )
            return like, "ids"
        raise InputError(
            f"{_like()} finds no ids in common with {old.files.name}, so it must place the rows "
            f"there, but cannot: {error}"
        ) from None
    return np.where(placement.outlier_score > 1, -1, placement.like), "placing"


def _carry_names(
    tree: Hierarchy, of_cut: dict[Any, np.ndarray], by_id: dict[int, str], wanted: list[Any]
) -> None:
    """Names that were given in this run stay."""
    found = {name: tree._members(id) for id, name in by_id.items() if id in tree} | of_cut
    entries = tree._name_sets()
    taken = {name for name, _ in entries} | {nodes.astype("i4").tobytes() for _, nodes in entries}
    tree._source.save_name_sets(
        (name, nodes)
        for name, nodes in reversed(found.items())
        if name and not taken & {name, nodes.astype("i4").tobytes()}
    )
    if lost := [repr(name) for name in dict.fromkeys(wanted) if name and name not in found]:
        log.warning(
            "no group of this run matches %s of the earlier one: %s",
            count(len(lost), "named group"),
            listing(lost),
        )
