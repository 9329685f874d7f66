"""The runs whose stores and bits were recorded with the release, and how to observe an interface.

Only public names are used here, so that the same code runs on the release and on later commits.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist.cli import main

HERE = Path(__file__).parent
COMMANDS = ("run", "levels", "cover", "groups", "report", "status", "wait", "cancel")


def points(n=24, d=3):
    """Three clusters with two copies, from integers alone, so that no random stream matters."""
    steps = np.arange(1, n * d + 1).reshape(n, d)
    values = (steps**3 * 7919 % 1009) / 256 + 4.0 * np.eye(3, d)[np.arange(n) % 3]
    values[-1] = values[0]
    return values


def edges(n=24):
    """A ring with chords, and a separate pair."""
    ring = [(i, (i + s) % n, 1 + (i * i * s % 17) / 8) for i in range(n) for s in (1, 5)]
    return [*ring, (n, n + 1, 2.0)]


def trees():
    return [linkage(points()[:-1], method) for method in ("single", "average", "ward")]


MATRIX = squareform(pdist(points(), "cityblock"))
TABLE = pd.DataFrame(points(), [f"p{i}" for i in range(24)], ["x", "y", "z"])
SMALL = {"trials": 6, "chunk": 16}

STORES = {
    "points": lambda **more: hoc_dist.cluster(TABLE, **{**SMALL, **more}),
    "pca": lambda **more: hoc_dist.cluster(
        points(24, 6), pca=2, standardize=True, **{**SMALL, **more}
    ),
    "matrix": lambda **more: hoc_dist.cluster(
        MATRIX, kind="matrix", method="average", **{**SMALL, **more}
    ),
    "edges": lambda **more: hoc_dist.cluster(
        edges(), kind="edges", weights="strength", **{**SMALL, **more}
    ),
    "directed": lambda **more: hoc_dist.cluster(
        edges(), kind="edges", directed=True, **{**SMALL, **more}
    ),
    "dendrograms": lambda **more: hoc_dist.combine(trees(), [1, 2, 3], chunk=16, **more),
    "cut-metric": lambda **more: hoc_dist.cluster(MATRIX, kind="cut-metric", chunk=16, **more),
}

METHODS = ("ward", "single", "average", "complete", "weighted")
SETTINGS = {
    "defaults": (points(300), {}),
    "float32": (points(60).astype(np.float32) / 3, {"trials": 5}),
    "wide": (points(60, 100), {"trials": 5, "method": "average"}),
    "no noise": (points(60), {"noise": 0}),
    "uniform": (points(60), {"trials": 5, "noise_shape": "uniform", "seed": 3}),
    "min-distance": (points(60), {"trials": 5, "noise_unit": "min-distance"}),
    "absolute": (points(60), {"trials": 5, "noise_unit": "absolute", "noise": 0.1}),
    "standardize": (points(60), {"trials": 5, "standardize": True}),
    "directed matrix": (MATRIX + np.triu(MATRIX), {"kind": "matrix", "directed": True}),
    "symmetrize": (MATRIX + np.triu(MATRIX), {"kind": "matrix", "symmetrize": "mean"}),
    **{f"points, {m}": (points(60), {"trials": 5, "method": m}) for m in METHODS},
    **{f"matrix, {m}": (MATRIX, {"trials": 5, "method": m, "kind": "matrix"}) for m in METHODS},
    **{f"edges, {m}": (edges(), {"trials": 5, "method": m, "kind": "edges"}) for m in METHODS},
    **{
        metric: (points(60), {"trials": 5, "metric": metric})
        for metric in ("cosine", "correlation", "cityblock", "seuclidean", "mahalanobis")
    },
}


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def bits(run):
    """Digests of a run's cut metric, and of its coverings at two of its values."""
    c = run.cut_metric.compute(scheduler="synchronous")
    values = np.sort(c[np.isfinite(c)])
    deltas = [float(values[len(values) // 8]), float(values[len(values) // 3])]
    coverings = [*run.coverings(deltas), run.covering_by_classes(deltas[0])]
    listed = json.dumps([(found.blocks, found.edges) for found in coverings])
    return {"cut_metric": digest(c.astype("<f4").tobytes()), "coverings": digest(listed.encode())}


def command(*args):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main([str(arg) for arg in args])
    return out.getvalue()


def _parameters(name, function):
    """A fact for each parameter: its position if it has one, and its default."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            default = "" if p.default is p.empty else f"={p.default!r}"
            yield f"{name}({p.name}{default})"
            if p.kind is not p.KEYWORD_ONLY:
                yield f"{name}({p.name} is argument {place})"


def python_facts():
    public = {
        name: getattr(hoc_dist, name) for name in [*hoc_dist.__all__, "OverlappingClustering"]
    }
    public |= {f"plot.{name}": getattr(hoc_dist.plot, name) for name in hoc_dist.plot.__all__}
    for name, value in public.items():
        yield name
        if inspect.isfunction(value) or name == "OverlappingClustering":
            yield from _parameters(name, value)
        if not inspect.isclass(value):
            continue
        if issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-1])
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from (f"{name}.{field.name}" for field in fields)
        for base in value.__mro__:
            if not base.__module__.startswith("hoc_dist"):
                continue
            for member, found in vars(base).items():
                if member[0] != "_":
                    yield f"{name}.{member}"
                    if inspect.isfunction(found):
                        yield from _parameters(f"{name}.{member}", found)


def flag_facts(commands=COMMANDS):
    for name in commands:
        lines = re.findall(r"^  (-.*?)(?:  |$)", command(name, "--help"), re.MULTILINE)
        flags = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(lines))
        yield from (f"hoc-dist {name} {flag}" for flag in flags)


def keys(path, value):
    if isinstance(value, dict):
        for key, part in value.items():
            if not path.endswith(".seconds") or key in ("trials", "tiles"):
                yield f"{path}.{key}"
            yield from keys(f"{path}.{key}", part)
    elif isinstance(value, list):
        for part in value:
            yield from keys(f"{path}[]", part)


def output_facts(folder):
    """The JSON keys and the leading CSV columns of every command."""
    data, store = folder / "points.csv", folder / "run.zarr"
    TABLE.to_csv(data, index_label="name")
    run = ("run", data, "--out", store, "--trials", 6)
    calls = {
        "run": run,
        "run --dry-run": (*run, "--dry-run"),
        "run --delta": (*run, "--delta", 3, "--groups", 3),
        "levels": ("levels", store),
        "cover": ("cover", store, "--delta", 3),
        "groups": ("groups", store),
        "report": ("report", store, "--out", folder / "report.html"),
        **{name: (name, store) for name in ("status", "wait", "cancel")},
    }
    for name, args in calls.items():
        yield from keys(f"JSON of {name}", json.loads(command(*args, "--format", "json", "-q")))
        header = command(*args, "--format", "csv", "-q").partition("\n")[0]
        yield from (f"CSV of {name}: {c} is column {i}" for i, c in enumerate(header.split(",")))
    opened = hoc_dist.open(store)
    for name, result in {"groups": opened.groups(3), "covering": opened.covering(3)}.items():
        yield from (f"{name}.to_frame(): {column}" for column in result.to_frame())
        hoc_dist.export(result, folder / "export.json")
        yield from keys(f"export of {name}", json.loads((folder / "export.json").read_text()))


def interface(folder):
    return sorted({*python_facts(), *flag_facts(), *output_facts(folder)})
