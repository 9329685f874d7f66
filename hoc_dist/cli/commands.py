"""One function for each command."""

import logging
import os
from argparse import Namespace
from functools import partial
from typing import Any

from hoc_dist.api import clustering
from hoc_dist.api.jobs import detach_tiles, job_on
from hoc_dist.api.origin import holds_store, refuse_input
from hoc_dist.api.request import Choose, Request, on_store
from hoc_dist.api.run import Run
from hoc_dist.api.sharded_groups import ShardedGroups
from hoc_dist.api.sharding import may_be_shards, need_arrow, places_shards, sample_warning
from hoc_dist.cli import cuts, output, text
from hoc_dist.cli.parser import clustering_defaults
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, JobError
from hoc_dist.results.covering import round_delta
from hoc_dist.results.groups import Groups
from hoc_dist.store.store import Store
from hoc_dist.validation import flag
from hoc_dist.views.text import paragraphs

log = logging.getLogger("hoc_dist")


def _where(args: Namespace) -> dict[str, Any]:
    return {
        "scheduler": args.scheduler,
        "workers": args.workers,
        "memory": args.memory,
        "progress": not args.quiet,
    }


def _folder(args: Namespace) -> str | None:
    """Return --export, if it names a folder for the groups of every row."""
    export = args.export if args.command in ("groups", "place") else None
    plain = export and os.path.isdir(export) and not os.path.splitext(export)[1]
    return export if export and (plain or export.endswith(("/", os.sep))) else None


def _listed(data: str | list[str]) -> list[str]:
    return data if isinstance(data, list) else [data]


def _is_store(data: str | list[str]) -> bool:
    return isinstance(data, str) and holds_store(data)


def _check_export(args: Namespace, *inputs: str, store: Store | None = None) -> None:
    export = None if _folder(args) else getattr(args, "export", None)
    if export:
        from hoc_dist.views.exports import SUFFIXES, TABLES, check_target

        if args.command in ("groups", "place") and not os.path.splitext(export)[1]:
            raise InputError(
                f"--export {redact(export)} is not a file's name, such as groups.csv: "
                "for a folder of Parquet, end it with /"
            )
        check_target(export, TABLES if getattr(args, "by_node", False) else SUFFIXES)
    page = args.out if args.command == "report" else None
    for target in filter(None, (export, page, getattr(args, "bad_rows", None))):
        refuse_input(target, inputs=(*inputs, *_side_inputs(args)), store=store)


def _side_inputs(args: Namespace) -> list[str]:
    """Return the files that flags name to be read."""
    named = (getattr(args, name, None) for name in ("ids", "like", "choose", "scheduler"))
    return [name for name in named if name and isinstance(name, str)]


def _open(args: Namespace, store: str | None = None) -> Run:
    opened = clustering.open(store or args.store, **_where(args))
    _check_export(args, store=opened._store)
    if args.command != "place":
        _warn_of_sample(opened)
    return opened


def _warn_of_sample(opened: Run) -> None:
    if warning := sample_warning(opened._store.manifest.source, "this answer"):
        log.warning("%s", warning)


def _export(args: Namespace, result: Any) -> None:
    if args.export and not _folder(args):
        from hoc_dist.views.exports import export

        export(result, args.export, by_node=getattr(args, "by_node", False))


def _given(args: Namespace) -> dict[str, Any]:
    """Return the flags for clustering data that were given."""
    values = vars(args)
    defaults = clustering_defaults().items()
    return {name: values[name] for name, unset in defaults if values.get(name, unset) != unset}


def _request(args: Namespace) -> Request:
    cuts.check(args)
    _check_export(args, *_listed(args.data))
    keywords = {"method": "auto", **_given(args), "store": args.store, **_where(args)}
    keywords |= {"groups": getattr(args, "k", None), "export": _folder(args)}
    return Request.parse(args.data, keywords)


def _open_or_cluster(args: Namespace) -> Run:
    """Open the store that was named, or cluster the data that was."""
    given = _given(args)
    if not _is_store(args.data):
        _warn_of_sample(made := _request(args).run()[0])
        return made
    if args.extend:
        raise InputError(
            "--extend reads the data again: give the data file in place of the store, as in "
            f"`hoc-dist run DATA --out {redact(args.data)} --trials J --extend`"
        )
    given |= {name: True for name in ("dry_run", "detach") if getattr(args, name, False)}
    if given or args.store:
        name = flag(next(iter(given), "store" if args.command == "report" else "out"))
        raise InputError(f"{name} is for a data file, and {redact(args.data)} is a store")
    return _open(args, args.data)


def _source_words(args: Namespace) -> list[str]:
    """Return what to put on a later command line to ask about the same run."""
    words = _listed(args.store or args.data).copy()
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
    if args.dry_run or args.detach:
        return _plan_or_detach(request, args)
    made, answers = request.run()
    if answers.labelled is not None and not answers.coverings:
        return _sharded(args, answers.labelled, args.out, answers.seconds)
    _warn_of_sample(made)
    source = args.input if isinstance(args.input, str) else None
    output.summary(args.format, made, answers, source, args.share)


def _plan_or_detach(request: Request, args: Namespace, choose: Choose | None = None) -> None:
    if args.dry_run:
        plan = request.plan(choose)
        output.record(args.format, plan.to_dict(), str(plan))
    else:
        _detached(args, request.detach(choose).files.name)


def _detached(args: Namespace, name: str) -> None:
    output.record(args.format, {"state": "running", "store": name}, text.detached(name))


def _sharded(args: Namespace, found: ShardedGroups, store: str | None, seconds: Any = None) -> None:
    """Print the summary of rows that tasks labelled."""
    if args.format == "csv":
        table = found.describe().reset_index()
        return output._rows(list(table), table.itertuples(index=False))
    hints = ["Add --export FOLDER/ for the group of every row."] * (found.export is None)
    hints += [text.NOT_KEPT] * (store is None)
    values = {"state": "done", "store": store and redact(store), **found.to_dict()}
    values |= {"seconds": seconds} if seconds else {}
    output.record(args.format, values, paragraphs(str(found), "\n".join(hints)))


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


def _named_groups(args: Namespace, opened: Run) -> Groups:
    found = cuts.chosen(opened, args)
    if names := _names(args.name or []):
        found.set_names(names)
    return found


def _every_row(args: Namespace) -> str | None:
    """Return the flag that needs the groups of every row in this process, if one is given."""
    if _folder(args):
        return None
    return (
        f"--export {redact(args.export)}" if args.export else "--by-node" if args.by_node else None
    )


def _export_store(opened: Run, found: Groups, folder: str) -> None:
    need_arrow()
    from hoc_dist.api.shard_jobs import export_groups

    if "sample" in opened._store.manifest.source:
        raise InputError(
            f"{opened._store.files.name} holds only a sample of the rows: label them all with "
            f"`hoc-dist place STORE SHARDS --export {redact(folder)}`"
        )
    export_groups(found, folder, None)


def _warn_of_idle_flags(args: Namespace) -> None:
    if args.by_node and not args.export and args.format != "csv":
        log.warning("--by-node changes only a table: add --format csv, or --export FILE")
    if getattr(args, "under", None) is not None and args.format != "text":
        log.warning("--under changes only the text: this %s has every group", args.format)


def groups(args: Namespace) -> None:
    _warn_of_idle_flags(args)
    _names(args.name or [])
    choose, stored = partial(_named_groups, args), _is_store(args.data)
    if stored:
        found = choose(opened := _open_or_cluster(args))
        if folder := _folder(args):
            _export_store(opened, found, folder)
    else:
        request = _request(args)
        request.whole_for = _every_row(args)
        if args.dry_run or args.detach:
            if args.detach and request.whole_for:
                raise InputError(f"with --detach, give --export FOLDER/, not {request.whole_for}")
            return _plan_or_detach(request, args, choose)
        made, answers = request.run(choose)
        if answers.labelled is not None and not request.whole_for:
            return _sharded(args, answers.labelled, args.store, answers.seconds)
        found = choose(made)
    _export(args, found)
    steps = text.after_groups(found, _source_words(args), args.share, stored or bool(args.store))
    output.groups(args.format, found, steps, by_node=args.by_node)


def tree(args: Namespace) -> None:
    _warn_of_idle_flags(args)
    cuts.tree(_open_or_cluster(args), args, _source_words(args))


def place(args: Namespace) -> None:
    _warn_of_idle_flags(args)
    _check_export(args, *_listed(args.input))
    opened, keywords = _open(args), _given(args)
    if folder := _folder(args):
        keywords["export"] = folder
    if places_shards(args.input, {**keywords, "summary": args.detach}):
        from hoc_dist.api import shard_placing

        if whole_for := _every_row(args):
            raise InputError(f"tasks place these rows: give --export FOLDER/, not {whole_for}")
        if args.detach:
            choose = on_store(partial(cuts.chosen, args=args))
            shard_placing.detach_placing(opened, args.input, keywords, choose)
            return _detached(args, opened._store.files.name)
        found = shard_placing.place_shards(cuts.chosen(opened, args), args.input, keywords)
        if isinstance(found, ShardedGroups):
            return _sharded(args, found, args.store)
    else:
        try:
            found = cuts.chosen(opened, args).place(args.input, **keywords)
        except InputError as error:
            if "of memory" in str(error) and may_be_shards(args.input):
                raise InputError(
                    f"{error}; or let tasks read them, with --export FOLDER/"
                ) from None
            raise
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
        _detached(args, name)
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
