"""One function for each command."""

import os
from argparse import Namespace
from typing import Any

from hoc_dist.api import clustering
from hoc_dist.api.jobs import detach_tiles, job_on
from hoc_dist.api.origin import holds_store, refuse_input
from hoc_dist.api.request import Request
from hoc_dist.api.run import Run
from hoc_dist.cli import cuts, output, text
from hoc_dist.cli.parser import clustering_defaults
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, JobError
from hoc_dist.results.covering import round_delta
from hoc_dist.store.store import Store
from hoc_dist.validation import flag


def _where(args: Namespace) -> dict[str, Any]:
    return {
        "scheduler": args.scheduler,
        "workers": args.workers,
        "memory": args.memory,
        "progress": not args.quiet,
    }


def _check_export(args: Namespace, *inputs: str, store: Store | None = None) -> None:
    if getattr(args, "export", None):
        from hoc_dist.views.exports import SUFFIXES, TABLES, check_target

        check_target(args.export, TABLES if getattr(args, "by_node", False) else SUFFIXES)
    page = args.out if args.command == "report" else None
    for target in filter(None, (getattr(args, "export", None), page)):
        refuse_input(target, inputs=(*inputs, *_side_inputs(args)), store=store)


def _side_inputs(args: Namespace) -> list[str]:
    """Return the files that flags name to be read."""
    named = (getattr(args, name, None) for name in ("ids", "like", "scheduler"))
    return [name for name in named if name]


def _open(args: Namespace, store: str | None = None) -> Run:
    opened = clustering.open(store or args.store, **_where(args))
    _check_export(args, store=opened._store)
    return opened


def _export(args: Namespace, result: Any) -> None:
    if args.export:
        from hoc_dist.views.exports import export

        export(result, args.export, by_node=getattr(args, "by_node", False))


def _given(args: Namespace) -> dict[str, Any]:
    """Return the flags for clustering data that were given."""
    values = vars(args)
    defaults = clustering_defaults().items()
    return {name: values[name] for name, unset in defaults if values.get(name, unset) != unset}


def _open_or_cluster(args: Namespace) -> Run:
    """Open the store that was named, or cluster the data that was."""
    given = _given(args)
    if not holds_store(args.data):
        _check_export(args, args.data)
        keywords = {"method": "auto", **given, "store": args.store, **_where(args)}
        return Request.parse(args.data, {**keywords, "groups": getattr(args, "k", None)}).run()[0]
    if args.extend:
        raise InputError(
            "--extend reads the data again: give the data file in place of the store, as in "
            f"`hoc-dist run DATA --out {redact(args.data)} --trials J --extend`"
        )
    if given or args.store:
        name = flag(next(iter(given), "store" if args.command == "report" else "out"))
        raise InputError(f"{name} is for a data file, and {redact(args.data)} is a store")
    return _open(args, args.data)


def _source_words(args: Namespace) -> list[str]:
    """Return what to put on a later command line to ask about the same run."""
    words = [args.store or args.data]
    for name, value in ({} if args.store else _given(args)).items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            for part in value if isinstance(value, list) else [value]:
                words += [flag(name), str(part)]
    return words


def _names(pairs: list[str]) -> dict[int, str]:
    parts = [pair.partition("=") for pair in pairs]
    if not all(number.isdecimal() and sign for number, sign, _ in parts):
        raise InputError("--name takes a group's number and its name, such as --name 0=Monocytes")
    return {int(number): name for number, _, name in parts}


def run(args: Namespace) -> None:
    if args.input == args.out and args.key is None and holds_store(args.out):
        raise InputError(f"{redact(args.input)} is the store: give its data file as the input")
    ours = ("command", "input", "format", "quiet", "dry_run", "detach")
    keywords = {name: value for name, value in vars(args).items() if name not in ours}
    request = Request.parse(args.input, {**keywords, **_where(args)}, summary=True)
    if args.dry_run:
        plan = request.plan()
        output.record(args.format, plan.to_dict(), str(plan))
    elif args.detach:
        name = request.detach().files.name
        output.record(args.format, {"state": "running", "store": name}, text.detached(name))
    else:
        output.summary(args.format, *request.run(), args.input, args.share)


def levels(args: Namespace) -> None:
    opened = _open(args)
    output.levels(args.format, opened, opened.levels(max_blocks=args.max_blocks))
    if args.export:
        _export(args, opened.nesting(max_blocks=args.max_blocks))


def cover(args: Namespace) -> None:
    opened = _open(args)
    if args.classes:
        found = [opened.covering_by_classes(d, max_blocks=args.max_blocks) for d in args.delta]
    else:
        found = opened.coverings(args.delta, max_blocks=args.max_blocks)
    _export(args, found[0] if len(found) == 1 else found)
    output.coverings(args.format, found)


def groups(args: Namespace) -> None:
    names = _names(args.name or [])
    found = cuts.chosen(_open_or_cluster(args), args)
    if names:
        found.set_names(names)
    _export(args, found)
    kept = bool(args.store) or holds_store(args.data)
    steps = text.after_groups(found, _source_words(args), args.share, kept)
    output.groups(args.format, found, steps, by_node=args.by_node)


def tree(args: Namespace) -> None:
    cuts.tree(_open_or_cluster(args), args, _source_words(args))


def place(args: Namespace) -> None:
    _check_export(args, args.input)
    found = cuts.chosen(_open(args), args).place(args.input, **_given(args))
    _export(args, found)
    output.groups(args.format, found, placed=True, by_node=args.by_node)


def report(args: Namespace) -> None:
    from hoc_dist.api.report import MAX_DELTAS
    from hoc_dist.views.exports import check_target

    check_target(args.out, (".html", ".htm"))
    if (deltas := len(set(map(round_delta, args.delta or ())))) > MAX_DELTAS:
        raise InputError(f"a report shows at most {MAX_DELTAS} deltas, not {deltas:,}")
    layout = args.layout[0] if args.layout and len(args.layout) == 1 else args.layout
    cuts.report(_open_or_cluster(args), args, layout)
    name = os.fspath(args.out)
    output.record(args.format, {"report": name}, f"Wrote {name}: open it in a browser.")


def tiles(args: Namespace) -> None:
    opened = _open(args)
    name = opened._store.files.name
    if args.detach:
        detach_tiles(opened._store, opened._resources)
        output.record(args.format, {"state": "running", "store": name}, text.detached(name))
    else:
        opened.write_tiles()
        words = f"The tiles are in {name}, as the Zarr array cut_metric."
        output.record(args.format, {"state": "done", "store": opened.store}, words)


def status(args: Namespace) -> None:
    output.status(args.format, job_on(args.store, **_where(args)).status())


def wait(args: Namespace) -> None:
    job = job_on(args.store, **_where(args))
    try:
        job.wait(args.timeout)
    except TimeoutError as error:
        raise JobError(str(error)) from None
    finally:
        output.status(args.format, job.status())


def cancel(args: Namespace) -> None:
    output.status(args.format, job_on(args.store, **_where(args)).cancel())
