"""One function for each command."""

import os
from argparse import Namespace
from typing import Any

from hoc_dist.api import clustering
from hoc_dist.api.jobs import job_on
from hoc_dist.api.request import Request
from hoc_dist.api.run import Run
from hoc_dist.cli import output, text
from hoc_dist.errors import JobError


def _where(args: Namespace) -> dict[str, Any]:
    return {
        "scheduler": args.scheduler,
        "workers": args.workers,
        "memory": args.memory,
        "progress": not args.quiet,
    }


def _open(args: Namespace) -> Run:
    if getattr(args, "export", None):
        from hoc_dist.views.exports import check_target

        check_target(args.export)
    return clustering.open(args.store, **_where(args))


def _export(args: Namespace, result: Any) -> None:
    if args.export:
        from hoc_dist.views.exports import export

        export(result, args.export)


def run(args: Namespace) -> None:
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
        output.summary(args.format, *request.run())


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
    found = _open(args).groups(args.k, share=args.share)
    _export(args, found)
    output.groups(args.format, found)


def report(args: Namespace) -> None:
    _open(args).report(args.out, k=args.k, share=args.share, deltas=args.delta or ())
    name = os.fspath(args.out)
    output.record(args.format, {"report": name}, f"Wrote {name}: open it in a browser.")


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
