"""The overlap function, with the suggested levels on it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from hoc_dist.results.display import count
from hoc_dist.results.levels import Level, Levels
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.views.colours import ACCENT, INK, PALETTE
from hoc_dist.views.curve import curve
from hoc_dist.views.figures import style


def draw(ax: Axes, function: OverlapFunction, levels: Levels) -> None:
    deltas, counts, log, note = curve(function, [level.delta for level in levels])
    line: dict[str, Any] = {"drawstyle": "steps-post"} if function.exact else {"marker": "."}
    ax.plot(deltas, counts, color=INK, lw=1, ms=3, gid="overlap", **line)
    step = "post" if function.exact else None
    ax.fill_between(deltas, counts, step=step, color=PALETTE[0], alpha=0.18, lw=0)
    ax.set(xscale="log" if log else "linear", xlabel="delta", ylabel="shared nodes")
    ax.margins(x=0)
    top = max(counts.max(initial=0), 1)
    ax.set_ylim(-0.05 * top, 1.08 * top)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    marks = [_mark(ax, rank, level) for rank, level in enumerate(levels, 1)]
    left, right = ax.get_xlim()
    for level in levels:
        ends = np.clip([level.low, level.high], left, right)
        ax.plot(ends, [level.n_overlap] * 2, color=ACCENT, lw=3, solid_capstyle="butt")
    ax.set_xlim(left, right)
    if marks:
        style.legend(ax, marks)
    style.heading(
        ax, "Overlap function", "levels, best first" if marks else "no level stands out", note
    )


def _mark(ax: Axes, rank: int, level: Level) -> Line2D:
    blocks = "too many blocks" if level.n_blocks is None else count(level.n_blocks, "block")
    text = f"{rank}: delta {level.delta:g}\n    {blocks}, {level.n_overlap:,} shared"
    face = ACCENT if level.zero else "white"
    place = level.delta, level.n_overlap
    look: dict[str, Any] = {"textcoords": "offset points", "path_effects": style.HALO}
    ax.annotate(str(rank), place, (0, 7), ha="center", color=ACCENT, weight="bold", **look)
    return ax.plot(*place, "o", ms=7, mec=ACCENT, mfc=face, mew=1.5, label=text, zorder=4)[0]
