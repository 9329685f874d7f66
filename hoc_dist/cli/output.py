"""Results on standard output, as text, JSON or CSV."""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from hoc_dist.api.run import Run
from hoc_dist.cli import text
from hoc_dist.pipeline.status import Status
from hoc_dist.questions.curating.kept import is_curated
from hoc_dist.questions.summary import Answers
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Level, Levels
from hoc_dist.views import text as plain
from hoc_dist.views.captions import phrases

LEVEL_KEYS = ("delta", "n_blocks", "n_overlap", "low", "high", "sampled")


def _json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def _rows(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    from hoc_dist.views.exports import for_file

    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    sys.stdout.write(for_file(table.getvalue(), sys.stdout))


def _table(result: Any, by_node: bool = False) -> None:
    from hoc_dist.views.exports import write_csv

    write_csv(result, sys.stdout, by_node=by_node)


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return None if value is None or math.isinf(value) else value


def _level(level: Level) -> dict[str, Any]:
    return {key: _finite(getattr(level, key)) for key in LEVEL_KEYS}


def _covering(found: Covering) -> dict[str, Any]:
    delta = _finite(found.delta)
    return {"delta": delta, "blocks": found.blocks, "overlap": found.overlap, "edges": found.edges}


def _groups(found: Groups) -> dict[str, Any]:
    return {
        "k": found.k,
        "blocks": found.blocks,
        "overlap": found.overlap,
        "ids": list(found.ids),
        "labels": found.labels.tolist(),
        "runners_up": list(found.runners_up),
        "structured": bool(found.structured),
        "scales": [{"k": int(k), "score": float(score)} for k, score in found.scales],
        "second": found.second.tolist(),
        "confidence": found.confidence.astype(float).round(4).tolist(),
        "outliers": found.outliers,
        "outlier_score": found.outlier_score.astype(float).round(4).tolist(),
        "copy_of": found.copy_of.tolist(),
        "group_ids": list(found.group_ids),
        "parts": list(found.parts),
        "sizes": found.sizes.tolist(),
        "kept": found.kept,
        "changes": found.changes and asdict(found.changes),
        "touching": list(found.touching),
        "exemplars": found.exemplars,
        "names": found.names,
        "traits": phrases(found),
        "notes": [] if found.run is None else found.run.notes,
    }


def record(form: str, values: Mapping[str, Any], words: str) -> None:
    if form == "json":
        _json(values)
    elif form == "csv":
        _rows(list(values), [values.values()])
    else:
        print(words)


def status(form: str, found: Status) -> None:
    record(form, found.to_dict() if form == "json" else asdict(found), str(found))


def levels(form: str, run: Run, found: Levels) -> None:
    if form == "json":
        _json([_level(level) for level in found])
    elif form == "csv":
        _rows(LEVEL_KEYS, ([getattr(level, key) for key in LEVEL_KEYS] for level in found))
    else:
        print(plain.paragraphs(text.levels(found, run._store.n), text.after_levels(run, found)))


def coverings(form: str, found: Sequence[Covering]) -> None:
    if form == "json":
        _json([_covering(covering) for covering in found])
    elif form == "csv":
        _table(list(found))
    else:
        print(plain.paragraphs(*map(plain.covering, found)))


def groups(
    form: str, found: Groups, steps: str = "", placed: bool = False, by_node: bool = False
) -> None:
    """Print groups, and as text the `steps` that may come next."""
    if form == "json":
        _json(_groups(found))
    elif form == "csv":
        _table(found, by_node)
    else:
        print(plain.paragraphs(plain.groups(found, placed), steps))


def summary(
    form: str, run: Run, answers: Answers, source: str | None = None, share: float | None = None
) -> None:
    """Print what a run found. `source` is its input, as it was typed."""
    if (found := answers.groups) is not None and is_curated(run._store):
        answers.groups = run.groups(None if found.suggested else found.k, share=share)
    elif found is not None:
        run.hierarchy()  # which warns of groups that follow a batch
    if form == "json":
        _json(
            {
                "state": "done",
                "store": run.store,
                "nodes": len(run.ids),
                "settings": run.settings,
                "notes": run.notes,
                "agreement": answers.agreement and asdict(answers.agreement),
                "levels": None if answers.levels is None else list(map(_level, answers.levels)),
                "coverings": list(map(_covering, answers.coverings)),
                "groups": None if answers.groups is None else _groups(answers.groups),
                "seconds": answers.seconds,
            }
        )
    elif form == "csv":
        _table(answers.coverings or answers.groups or [])
    else:
        print(text.summary(run, answers, source, share))
