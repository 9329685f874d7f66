"""Which groups share nodes, and how groups split as k rises."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Circle

from hoc_dist.results.blocks import Blocks, noun
from hoc_dist.results.groups import Groups
from hoc_dist.views.colours import INK, Colouring, group_colours
from hoc_dist.views.diagrams import WIDTH, sharing, splits
from hoc_dist.views.figures import style
from hoc_dist.views.picture_captions import captions

BAR = 0.32  # of the distance between rows
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 4, **style.LITERAL}


def draw_sharing(ax: Axes, result: Blocks, paint: Colouring) -> None:
    words = captions(result) if isinstance(result, Groups) else []
    xy, radii, links, pairs, written, named = sharing(result, paint.centres, words)
    parts = links[:, 2] / links[:, 2].max(initial=1)
    shades = [(0.23, 0.25, 0.28, 0.2 + 0.35 * part) for part in parts]
    lines = LineCollection(list(xy[links[:, :2]]), colors=shades, lw=0.5 + 6 * parts, gid="links")
    ax.add_collection(lines)
    for block, ((x, y), radius) in enumerate(zip(xy, radii, strict=True)):
        colour = paint.colours[block]
        ax.add_patch(Circle((x, y), radius, fc=colour, ec="white", zorder=3))
        ax.text(x, y, str(block), size=7.5, weight="bold", c=style.ink_on(colour), **CENTRED)
    for x, y, nodes in written:
        ax.text(x, y, f"{nodes:,}", size=7.5, c=INK, path_effects=style.HALO, **CENTRED)
    for x, y, text in named:
        ax.text(x, y, text, size=7.5, weight="bold", c=INK, path_effects=style.HALO, **CENTRED)
    ax.set(xlim=(0, WIDTH), ylim=(0, 1), aspect="equal")
    style.bare(ax)
    style.heading(
        ax,
        f"Nodes that {noun(result)}s share" if pairs else f"The {noun(result)}s share nobody",
        f"the largest {len(xy)} of {len(result.members):,}"
        if len(xy) < len(result.members)
        else "",
        f"the {len(links)} widest lines of {pairs:,}" if len(links) < pairs else "",
    )


def draw_splits(ax: Axes, scales: Sequence[Groups], order: np.ndarray) -> None:
    t, across = np.linspace(0, 1, 20), style.points_across(ax)[0]
    colours = [np.array(group_colours(groups)) for groups in scales]
    for row, (lefts, widths, ribbons, spans) in enumerate(splits(scales, order)):
        ax.barh(row, widths, BAR, lefts, color=colours[row])
        for g, caption in enumerate(captions(scales[row])):
            texts = f"{g} {caption}".strip(), str(g)
            fitting = (text for text in texts if 4.8 * len(text) < widths[g] * across)
            ink = style.ink_on(colours[row][g])
            ax.text(lefts[g] + widths[g] / 2, row, next(fitting, ""), size=7.5, c=ink, **CENTRED)
        y, outlines = row - 1 + BAR / 2 + (1 - BAR) * t, []
        for above, below, width in spans:
            x = above + (below - above) * t * t * (3 - 2 * t)
            outlines.append(np.column_stack([np.append(x, x[::-1] + width), np.append(y, y[::-1])]))
        tints = colours[row - 1][ribbons[:, 0]]
        ax.add_collection(PolyCollection(outlines, fc=tints, alpha=0.3, lw=0, gid=f"ribbons {row}"))
    style.bare(ax)
    ax.set_yticks(range(len(scales)), [f"k = {groups.k:,}" for groups in scales])
    ax.tick_params(length=0)
    ax.set(xlim=(0, 1), ylim=(len(scales) - 1 + BAR, -BAR))
    style.heading(
        ax, "How the groups split", "a ribbon shows where a finer group's nodes come from"
    )
