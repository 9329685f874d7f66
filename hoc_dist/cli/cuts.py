"""What the commands do with the hierarchy of a run."""

import json
import logging
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from hoc_dist.api.following import earlier_groups, follow
from hoc_dist.api.origin import holds_store
from hoc_dist.api.run import Run
from hoc_dist.cli import text
from hoc_dist.cli.cut_file import read_cut
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, ReadOnly
from hoc_dist.results.groups import Groups
from hoc_dist.views import tree_tables
from hoc_dist.views.outline import ROWS, outline
from hoc_dist.views.text import changes, paragraphs

log = logging.getLogger("hoc_dist")


def check(args: Namespace) -> Groups | None:
    """Refuse what can be refused before any trial. Return the groups of --like, if it is given."""
    values = vars(args)
    ways = [values.get(name) is not None for name in ("k", "layer", "choose")]
    if sum(ways) + bool(values.get("reset")) > 1:
        raise InputError(f"give just one of -k, --layer, --choose{' and --reset' * args.reset}")
    if not values.get("like"):
        return None
    store = args.store or (args.data if _data(args) is None else None)
    where = {name: values[name] for name in ("scheduler", "workers", "memory")}
    keywords = {**where, "progress": not args.quiet, "store": store}
    return earlier_groups(args.like, values.get("k"), keywords)


def _data(args: Namespace) -> Any:
    return None if isinstance(args.data, str) and holds_store(args.data) else args.data


def _follow(run: Run, args: Namespace) -> None:
    if (earlier := check(args)) is not None:
        follow(run, earlier, vars(args).get("k"), _data(args))


def chosen(run: Run, args: Namespace) -> Groups:
    """Return the groups that the flags ask for. Those that `groups` corrects are kept."""
    _follow(run, args)
    names: dict[int, str | None] = {}
    if args.layer is not None or args.reset:
        tree = run.hierarchy()
        found = tree.layer(tree.suggested_layer if args.reset else args.layer, share=args.share)
    elif isinstance(args.choose, str):
        found, names = read_cut(run, args.choose, args.share)
    elif args.choose is not None:
        found = run.hierarchy().choose(args.choose, share=args.share)
    else:
        found = run.groups(args.k, share=args.share)
    if args.command != "groups":
        vars(found)["names"] = [names.get(g, name) for g, name in enumerate(found.names)]
        return found
    found.set_names(names)
    # The same command again finds its work done.
    for id in args.split or ():
        if id in found.group_ids or not _is_divided(found, id):
            found = found.split(id)
    for ids in args.merge or ():
        if set(ids) <= set(found.group_ids) or not _are_merged(found, ids):
            found = found.merge(ids)
    if args.keep or args.reset or args.choose or args.split or args.merge:
        try:
            found.keep()
        except ReadOnly as error:
            log.warning("the store cannot keep these groups: %s", error)
    return found


def _is_divided(found: Groups, id: int) -> bool:
    if not found.kept or id not in (tree := found.hierarchy):
        return False
    pieces = tree._public(tree._listing.parts(tree._own(id)))
    if not tree[id].parents:  # any cut divides the root, and its id, 0, is easily given by mistake
        return set(pieces) == set(found.group_ids)
    return any(piece in parts for piece in pieces for parts in found.parts)


def _are_merged(found: Groups, ids: list[int]) -> bool:
    if not found.kept or not all(id in found.hierarchy for id in ids):
        return False
    rows = np.unique(np.concatenate([found.hierarchy[id].members for id in ids]))
    return np.array_equal(rows, np.flatnonzero(found.labels == found.labels[rows[0]]))


def report(run: Run, args: Namespace, layout: Any) -> None:
    more: dict[str, Any] = {"deltas": args.delta or (), "layout": layout, "labels": args.labels}
    if args.layer is None and args.choose is None:
        _follow(run, args)
        run.report(args.out, k=args.k, share=args.share, **more)
    else:
        run.report(args.out, groups=chosen(run, args), share=args.share, **more)


def _names(pairs: list[str]) -> dict[int, str]:
    parts = [pair.partition("=") for pair in pairs]
    if not all(id.isdecimal() and sign for id, sign, _ in parts):
        raise InputError("--name takes a group's id and its name, such as --name 3=Monocytes")
    return {int(id): name for id, _, name in parts}


def tree(run: Run, args: Namespace, source: Sequence[str]) -> None:
    from hoc_dist.views import exports

    _follow(run, args)
    found = run.hierarchy()
    found[args.under or 0]
    found.set_names(_names(args.name or []))
    if args.export:
        exports.export(found, args.export, by_node=args.by_node)
    if args.format == "json":
        print(json.dumps(tree_tables.as_dict(found) | {"notes": run.notes}, allow_nan=False))
    elif args.format == "csv":
        exports.write_frame(found.to_frame(by_node=args.by_node), sys.stdout)
    else:
        said = outline(found, args.under, None if args.all else ROWS)
        news = "\n".join(changes(run.groups())) if args.like else ""
        kept = _data(args) is None or bool(args.store)
        like = ["--like", args.like] if args.like and not kept else []
        steps = _next_steps(said, shlex.join(map(redact, [*source, *like])))
        print(paragraphs(said, news, steps if len(found) > 1 else ""))
        if len(found) > 1 and not kept:
            print(text.NOT_KEPT)


def _next_steps(said: str, source: str) -> str:
    closed = [line.split()[0] for line in said.splitlines() if line.endswith("]")]
    steps = [f"tree {source} --under {id}" for id in closed[:1] if id.isdecimal()]
    return text.next_steps([*steps, f"groups {source}", f"report {source} --out report.html"])
