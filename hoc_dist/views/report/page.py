"""The report: one HTML page that holds its data, its script and plotly.js, and so works offline."""

import contextlib
import html
import shlex
from collections.abc import Iterable
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, TooManyBlocks, require
from hoc_dist.results.covering import round_delta
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Level, Levels
from hoc_dist.views import repeat
from hoc_dist.views.colours import ACCENT, COLOURS, INK
from hoc_dist.views.curve import curve
from hoc_dist.views.exports import Location, check_target, save
from hoc_dist.views.positions import node_map
from hoc_dist.views.report import answer
from hoc_dist.views.report.payload import View, payload
from hoc_dist.views.sample import cut_metric_among, spread
from hoc_dist.wording import label

MAX_DELTAS = 30
MAX_BLOCKS = 5000  # of two nodes or more, in a covering that is shown
HEAT_MAP_NODES = 200


def write_report(
    run: Any,
    path: Location,
    *,
    k: int | None = None,
    share: float | None = None,
    deltas: Iterable[float] = (),
) -> None:
    """Write a page that shows the run's groups, its levels and the coverings at `deltas`."""
    check_target(path, (".html", ".htm"))
    plotly = require("plotly.offline", "plot", "the report")
    asked = sorted(set(map(round_delta, deltas)))
    if len(asked) > MAX_DELTAS:
        raise InputError(f"a report shows at most {MAX_DELTAS} deltas, not {len(asked):,}")

    groups, levels, agreement = run.groups(k, share=share), run.levels(), run.agreement()
    views = [_groups_view(groups), *_covering_views(run, levels, asked)]
    rest = {
        "colours": COLOURS,
        "ink": INK,
        "accent": ACCENT,
        "curve": _curve(run, levels, views),
        "heat": _heat_map(run),
    }
    paragraphs = [
        answer.about_groups(groups),
        answer.about_levels(levels, len(run.ids)),
        str(agreement or ""),
    ]
    words = {
        "name": run._store.manifest.source["name"] or "your data",
        "title": answer.title(groups),
        "commands": redact(_commands(run, groups.k, share, asked)),
        "version": __version__,
        "written_by": run._store.manifest.written_by,
        "digest": run._store.manifest.digest[:16],
    }
    page = Template(_asset("page.html")).substitute(
        {key: html.escape(text) for key, text in words.items()},
        answer=_elements("p", paragraphs),
        notes=_elements("li", map(redact, run.notes)),
        data=payload(views, node_map(run._store), run.order, rest),
        style=_asset("page.css"),
        script=_asset("plots.js") + _asset("page.js"),
        plotly=plotly.get_plotlyjs(),
    )
    save(path, page.encode(errors="backslashreplace"))


def _asset(name: str) -> str:
    return (resources.files("hoc_dist.views.report") / name).read_text("utf-8")


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts if text)


def _groups_view(groups: Groups) -> View:
    about = "Each node has a main group."
    if np.isfinite(groups.threshold):
        about += f" It is also in any other where its strength reaches {groups.threshold:.0%}."
    return View(f"{groups.k:,} group{'s' * (groups.k > 1)}", about, groups)


def _covering_views(run: Any, levels: Levels, asked: list[float]) -> list[View]:
    found = {level.delta: level for level in levels}
    views = []
    for delta in sorted({*found, *asked}):
        level, covering = found.get(delta), None
        if level is None or level.n_blocks is not None:
            with contextlib.suppress(TooManyBlocks):
                covering = run.covering(delta)
        if covering is not None and sum(len(b) > 1 for b in covering.members) > MAX_BLOCKS:
            covering = None
        about = "A delta that you asked for." if level is None else _about(level, levels)
        if covering is None:
            about += " Its blocks are too many to read or to draw: look at the groups instead."
        else:
            about += " A block is a largest set of nodes that are all within delta of each other."
        best = " (best)" * (level is not None and level is levels[0])
        views.append(View(f"delta {delta}{best}", about, covering, delta))
    return views


def _about(level: Level, levels: Levels) -> str:
    end = f"to {level.high:.4g}" if np.isfinite(level.high) else "up"
    kind = "nobody is shared" if level.zero else f"the overlap is {level.n_overlap:,}"
    rank = f"Level {levels.index(level) + 1} of {len(levels)}"
    return f"{rank}: {kind}, from delta {level.low:.4g} {end}."


def _curve(run: Any, levels: Levels, views: list[View]) -> dict[str, Any]:
    function = run.overlap_function()
    found = curve(function, [view.delta for view in views if view.delta is not None])
    marks = [[level.delta, level.n_overlap] for level in levels if np.isfinite(level.delta)]
    return {**found._asdict(), "exact": function.exact, "levels": marks}


def _heat_map(run: Any) -> dict[str, Any]:
    nodes = spread(len(run.ids), HEAT_MAP_NODES)
    values = cut_metric_among(run._store, nodes).tolist()
    return {
        "ids": [label(run.ids[node]) for node in run.order[nodes]],
        "values": [[float(f"{c:.4g}") if c < np.inf else None for c in row] for row in values],
        "directed": run.directed,
    }


def _commands(run: Any, k: int, share: float | None, deltas: list[float]) -> str:
    first = repeat.command(run._store.manifest)
    if not first.startswith("hoc-dist"):
        more = f", share={share}" * (share is not None) + f", deltas={deltas}" * bool(deltas)
        return f"{first}\nrun.report('report.html', k={k}{more})"
    flags = ["-k", str(k), *["--share", str(share)] * (share is not None)]
    flags += [word for delta in deltas for word in ("--delta", str(delta))]
    return f"{first}\nhoc-dist report run.zarr --out report.html {shlex.join(flags)}"
