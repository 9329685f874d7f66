"""What the commands do with the hierarchy of a run."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from hoc_dist.api.run import Run
from hoc_dist.results.groups import Groups


def chosen(run: Run, args: Namespace) -> Groups:
    """Return the groups that the flags ask for."""
    return run.groups(args.k, share=args.share)


def report(run: Run, args: Namespace, layout: Any) -> None:
    deltas = args.delta or ()
    run.report(
        args.out, k=args.k, share=args.share, deltas=deltas, layout=layout, labels=args.labels
    )


def tree(run: Run, args: Namespace, source: Sequence[str]) -> None:
    raise NotImplementedError
