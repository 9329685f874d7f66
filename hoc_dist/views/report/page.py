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
from hoc_dist.results.groups import Groups
from hoc_dist.views import repeat
from hoc_dist.views.colours import GREY, PALETTE, SHADES
from hoc_dist.views.curve import curve
from hoc_dist.views.levels import sample_note
from hoc_dist.views.report import answer
from hoc_dist.views.report.contents import Contents
from hoc_dist.views.report.payload import payload
from hoc_dist.views.text import changes
from hoc_dist.wording import label

SCRIPTS = (
    *("data.js", "cuts.js", "state.js", "tree.js", "map.js", "labels.js", "cards.js", "rows.js"),
    *("sharing.js", "plots.js", "downloads.js", "page.js"),
)


def render(contents: Contents) -> str:
    groups, manifest = contents.groups, contents.manifest
    rest = {
        "run": manifest.digest,
        "version": __version__,
        "like": groups.hierarchy._ids.scheme,
        "palette": PALETTE,
        "grey": GREY,
        "shades": SHADES,
        "byLabels": contents.coloured_by_labels,
        "curve": _curve(contents),
        "heat": _heat_map(contents),
    }
    words = {
        "name": manifest.source["name"] or "your data",
        "title": answer.title(groups),
        "answer": answer.about_groups(groups),
        "levels": answer.about_levels(contents.levels, groups),
        "agreement": str(contents.agreement or ""),
        "commands": redact(_commands(repeat.command(manifest), contents)),
        "version": __version__,
        "written_by": manifest.written_by,
        "digest": manifest.digest[:16],
    }
    return Template(_asset("page.html")).substitute(
        {key: html.escape(text) for key, text in words.items()},
        notes=_elements("li", map(redact, [*contents.notes, _news(groups)])),
        data=payload(contents, rest),
        style=_asset("page.css"),
        script="".join(map(_asset, SCRIPTS)),
        plotly=require("plotly.offline", "plot", "the report").get_plotlyjs(),
    )


def _asset(name: str) -> str:
    return (resources.files("hoc_dist.views.report") / name).read_text("utf-8")


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts if text)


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


def _news(groups: Groups) -> str:
    head, *lines = changes(groups) or [""]
    return " ".join([head, *(f"{line.strip()[0].upper()}{line.strip()[1:]}." for line in lines)])


def _commands(first: str, contents: Contents) -> str:
    asked, follows = contents.request._asdict(), contents.groups.changes is not None
    given = {name: value for name, value in asked.items() if value not in (None, [])}
    if not first.startswith("hoc-dist"):
        keywords = "".join(f", {name}={value!r}" for name, value in given.items())
        if follows:
            first = first.replace("cluster(", "find_hierarchy(", 1)[:-1] + ", like=EARLIER).run"
        return f"{first}\nrun.report('report.html'{keywords})"
    words = ["hoc-dist", "report", "run.zarr", "--out", "report.html"]
    words += ["--like", "EARLIER.zarr"] * follows
    for name, value in given.items():
        words += repeat.flag_words({"k": "-k", "deltas": "--delta"}.get(name, f"--{name}"), value)
    return f"{first}\n{shlex.join(words)}"
