"""The overlap function, with the suggested levels on it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from hoc_dist.results.levels import Level, Levels
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.views.colours import ACCENT, INK, PALETTE
from hoc_dist.views.curve import curve
from hoc_dist.views.figures import style
from hoc_dist.views.levels import sample_note
from hoc_dist.wording import count


def draw(ax: Axes, function: OverlapFunction, levels: Levels, n: int) -> None:
    deltas, counts, log, note = curve(function, [level.delta for level in levels])
    line: dict[str, Any] = {"drawstyle": "steps-post"} if function.exact else {"marker": "."}
    ax.plot(deltas, counts, color=INK, lw=1, ms=3, gid="overlap", **line)
    fill: dict[str, Any] = {"color": PALETTE[0], "alpha": 0.18, "lw": 0}
    ax.fill_between(deltas, counts, step="post" if function.exact else None, **fill)
    ax.set(xscale="log" if log else "linear", xlabel="delta", ylabel="shared nodes")
    ax.margins(x=0)
    top = max(counts.max(initial=0), 1)
    ax.set_ylim(-0.05 * top, 1.08 * top)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(style.NUMBER)
    marks = [_mark(ax, rank, level) for rank, level in enumerate(levels, 1)]
    ax.xaxis.set_major_formatter(style.NUMBER)
    if log:
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params("x", nbins=6)
    left, right = ax.get_xlim()
    for level in levels:
        ends = np.clip([level.low, level.high], left, right)
        ax.plot(ends, [level.n_overlap] * 2, color=ACCENT, lw=3, solid_capstyle="butt")
    ax.set_xlim(left, right)
    _number(ax, levels)
    if marks:
        style.legend(ax, marks)
    about = "levels, best first" if marks else "no level stands out"
    style.heading(ax, "Overlap function", about, sample_note(function.sampled, n) or note)


def _mark(ax: Axes, rank: int, level: Level) -> Line2D:
    blocks = "too many blocks" if level.n_blocks is None else count(level.n_blocks, "block")
    text = f"{rank}: delta {level.delta}\n    {blocks}, {level.n_overlap:,} shared"
    face = ACCENT if level.zero else "white"
    look: dict[str, Any] = {"ms": 7, "mec": ACCENT, "mfc": face, "mew": 1.5, "label": text}
    return ax.plot(level.delta, level.n_overlap, "o", zorder=5 - rank / 100, **look)[0]


def _number(ax: Axes, levels: Levels) -> None:
    """Write each level's rank above its mark, and higher where another's is in the way."""
    taken: list[np.ndarray] = []
    for rank, level in enumerate(levels, 1):
        place = level.delta, level.n_overlap
        start = ax.transData.transform(place) * 72 / ax.figure.dpi
        offset = np.array([0, 7])
        while any(np.abs(start + offset - other).max() < 10 for other in taken):
            offset[1] += 2
        taken.append(start + offset)
        look: dict[str, Any] = {"color": ACCENT, "weight": "bold", "path_effects": style.HALO}
        ax.annotate(
            str(rank), place, (0, offset[1]), textcoords="offset points", ha="center", **look
        )
