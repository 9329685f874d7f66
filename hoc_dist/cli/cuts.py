"""What the commands do with the hierarchy of a run."""

import json
import math
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.api.run import Run
from hoc_dist.cli import text
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError
from hoc_dist.results.groups import Groups
from hoc_dist.views.outline import ROWS, outline


def chosen(run: Run, args: Namespace) -> Groups:
    """Return the groups that the flags ask for."""
    if sum(value is not None for value in (args.k, args.layer, args.choose)) > 1:
        raise InputError("give just one of -k, --layer and --choose")
    if args.layer is not None:
        return run.hierarchy().layer(args.layer, share=args.share)
    if args.choose is not None:
        return run.hierarchy().choose(args.choose, share=args.share)
    return run.groups(args.k, share=args.share)


def report(run: Run, args: Namespace, layout: Any) -> None:
    k = args.k if args.layer is None and args.choose is None else chosen(run, args).k
    deltas = args.delta or ()
    run.report(args.out, k=k, share=args.share, deltas=deltas, layout=layout, labels=args.labels)


def tree(run: Run, args: Namespace, source: Sequence[str]) -> None:
    from hoc_dist.views import exports

    found = run.hierarchy()
    if args.export:
        exports.export(found, args.export, by_node=args.by_node)
    if args.format == "json":
        print(json.dumps(_as_json(found), allow_nan=False))
    elif args.format == "csv":
        exports.write_frame(found.to_frame(by_node=args.by_node), sys.stdout)
    else:
        print(outline(found, args.under, None if args.all else ROWS))
        if len(found) > 1:
            words = shlex.join(map(redact, source))
            steps = f"tree {words} --under 1", f"groups {words} --layer 0"
            print(f"\n{text.next_steps([*steps, f'report {words} --out report.html'])}")


def _as_json(found: Hierarchy) -> dict[str, Any]:
    records = found._records()
    for record in records:
        record["name"] = record["name"] or None
        record["support"] = None if math.isnan(record["support"]) else record["support"]
    return {
        "groups": records,
        "layers": [
            {"k": layer.k, "group_ids": list(layer.group_ids), "labels": layer.labels.tolist()}
            for layer in found.layers
        ],
        "suggested_layer": found.suggested_layer,
        "structured": len(found) > 1,
        "ids": found.run.ids,
        "notes": found.run.notes,
    }
