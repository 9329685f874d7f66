"""Putting the page together."""

import html
import shlex
from collections.abc import Iterable
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.credentials import redact
from hoc_dist.errors import require
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.groups_view import verdict
from hoc_dist.views import repeat
from hoc_dist.views.colours import (
    ACCENT,
    COLOURS,
    INK,
    SHADES,
    claims_of,
    colouring,
    colourings,
    tree_claims,
)
from hoc_dist.views.curve import curve
from hoc_dist.views.diagrams import splits
from hoc_dist.views.levels import sample_note
from hoc_dist.views.report import answer
from hoc_dist.views.report.contents import Contents, Request
from hoc_dist.views.report.payload import View, payload
from hoc_dist.wording import label

SCRIPTS = ("data.js", "map.js", "plots.js", "diagrams.js", "cards.js", "page.js")
MAX_SPLIT = 300  # groups in a row of the picture of splits


def render(contents: Contents) -> str:
    groups, manifest = contents.groups, contents.manifest
    first = contents.scales.index(groups)
    drawn = [found for found in contents.scales if found.k <= MAX_SPLIT]
    rest = {
        "colours": COLOURS,
        "shades": SHADES,
        "ink": INK,
        "accent": ACCENT,
        "first": first,
        "byLabels": contents.coloured_by_labels,
        "splits": [_rounded(row) for row in splits(drawn, contents.order)] if drawn[1:] else [],
        "curve": _curve(contents),
        "heat": _heat_map(contents),
    }
    words = {
        "name": manifest.source["name"] or "your data",
        "title": answer.title(groups),
        "levels": answer.about_levels(contents.levels, groups),
        "agreement": str(contents.agreement or ""),
        "commands": redact(_commands(repeat.command(manifest), contents.request)),
        "version": __version__,
        "written_by": manifest.written_by,
        "digest": manifest.digest[:16],
    }
    views = _views(contents, first)
    return Template(_asset("page.html")).substitute(
        {key: html.escape(text) for key, text in words.items()},
        answer=_elements("p", [verdict(groups), answer.about_groups(groups)]),
        notes=_elements("li", map(redact, contents.notes)),
        data=payload(views, first, contents.maps, contents.labellings, contents.order, rest),
        style=_asset("page.css"),
        script="".join(map(_asset, SCRIPTS)),
        plotly=require("plotly.offline", "plot", "the report").get_plotlyjs(),
    )


def _asset(name: str) -> str:
    return (resources.files("hoc_dist.views.report") / name).read_text("utf-8")


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts if text)


def _rounded(row: Any) -> dict[str, np.ndarray]:
    return {name: values.round(5) for name, values in row._asdict().items()}


def _views(contents: Contents, first: int) -> list[View]:
    """The groups from coarse to fine, and then the coverings."""
    xy, scales = contents.maps[0].xy, contents.scales
    paints = colourings(scales, first, xy, tree_claims(contents.tree, contents.order))
    views = [
        View(str(found.k), _about_groups(found), found, paint)
        for found, paint in zip(scales, paints, strict=True)
    ]
    claims = claims_of(scales[first], paints[first])
    for delta, found in contents.coverings.items():
        paint = None if found is None else colouring(found, xy, claims)
        views.append(View(str(delta), _about_covering(found), found, paint, delta))
    return views


def _about_groups(groups: Groups) -> str:
    about = "Each node has a main group."
    if np.isfinite(groups.threshold):
        about += f" It is shared with any other where its strength reaches {groups.threshold:.0%}."
    scores = {scale.k: scale.score for scale in groups.scales}
    if groups.structured and groups.k in list(scores)[1:]:
        best, score = groups.scales[0]
        about += f" This k scores {scores[groups.k]:.2f}, against {score:.2f} for k = {best}."
    return about


def _about_covering(covering: Covering | None) -> str:
    if covering is None:
        return "Its blocks are too many to read or to draw: look at the groups instead."
    return "A block is a largest set of nodes that are all within delta of each other."


def _curve(contents: Contents) -> dict[str, Any]:
    function, levels = contents.overlap, contents.levels
    found = curve(function, [*contents.coverings, *(level.delta for level in levels)])
    marks = [[level.delta, level.n_overlap] for level in levels if np.isfinite(level.delta)]
    sample = sample_note(function.sampled, len(contents.order))
    return {**found._asdict(), "exact": function.exact, "levels": marks, "sample": sample}


def _heat_map(contents: Contents) -> dict[str, Any]:
    ids, values = contents.groups.ids, contents.heat.tolist()
    return {
        "ids": [label(ids[node]) for node in contents.order[contents.heat_nodes]],
        "values": [[float(f"{c:.4g}") if c < np.inf else None for c in row] for row in values],
        "directed": contents.manifest.directed,
    }


def _commands(first: str, request: Request) -> str:
    given = {name: value for name, value in request._asdict().items() if value not in (None, [])}
    if not first.startswith("hoc-dist"):
        keywords = "".join(f", {name}={value!r}" for name, value in given.items())
        return f"{first}\nrun.report('report.html'{keywords})"
    words = ["hoc-dist", "report", "run.zarr", "--out", "report.html"]
    for name, value in given.items():
        words += repeat.flag_words({"k": "-k", "deltas": "--delta"}.get(name, f"--{name}"), value)
    return f"{first}\n{shlex.join(words)}"
