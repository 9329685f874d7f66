"""The nesting of blocks, as rows of bars."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hoc_dist.questions.covering.nesting import nesting
from hoc_dist.results.covering import Covering
from hoc_dist.views.colours import INK, Claim, colourings
from hoc_dist.views.figures import style
from hoc_dist.wording import NAMES, count, node_listing

MAX_ROW = 60  # blocks drawn at one delta
BAR = 0.26  # of the distance between rows


def draw(
    ax: Axes, coverings: Sequence[Covering], order: np.ndarray, claims: Sequence[Claim]
) -> None:
    """Draw a row of bars for each delta. `order` lists input positions, near nodes together."""
    layers = [layer for _, layer in sorted({c.delta: c for c in coverings}.items())]
    shown = [replace(layer, members=layer.members[:MAX_ROW]) for layer in layers]
    rank, (width, height) = np.argsort(order), style.points_across(ax)
    height /= max(len(layers), 2) - 0.4  # of a row
    paints = colourings(layers[::-1], rank[:, None], claims)[::-1]
    spots = {}
    for row, (layer, part) in enumerate(zip(layers, shown, strict=True)):
        sizes = np.array([len(block) for block in part.members])
        shared = np.array([np.mean(layer.counts[block] > 1) for block in part.members])
        along = np.argsort([rank[block].mean() for block in part.members], kind="stable")
        gap = min(0.012, 0.2 / len(sizes))
        spans = sizes / sizes.sum() * (1 - gap * (len(sizes) - 1))
        lefts = np.empty(len(sizes))
        lefts[along] = np.cumsum(spans[along] + gap) - spans[along] - gap
        colours = paints[row].colours[:MAX_ROW]
        ax.barh(row, spans, BAR, lefts, color=colours, zorder=2)
        ax.barh(row - BAR / 2, spans * shared, BAR / 5, lefts, align="edge", color=INK, zorder=3)
        for i, (middle, span) in enumerate(zip(lefts + spans / 2, spans, strict=True)):
            spots[layer.delta, i] = middle, row
            text = _caption(part, i, int(span * width / 5), max(int(BAR * height / 11), 1))
            ink = style.ink_on(colours[i])
            ax.text(middle, row, text, ha="center", va="center", size=8, c=ink, **style.LITERAL)

    t = np.linspace(0, 1, 20)
    links = []
    for inner, outer in nesting(shown).edges:
        (start, row), (end, _) = spots[inner], spots[outer]
        x = start + (end - start) * t * t * (3 - 2 * t)
        links.append(np.column_stack([x, row + BAR / 2 + (1 - BAR) * t]))
    alpha = float(np.clip(12 / np.sqrt(len(links) + 1), 0.15, 1))
    ax.add_collection(LineCollection(links, color=style.MUTED, lw=0.8, alpha=alpha, gid="links"))

    ticks = [
        f"delta {layer.delta}\n"
        + (f"largest {MAX_ROW} of " if len(layer.members) > MAX_ROW else "")
        + count(len(layer.members), "block")
        for layer in layers
    ]
    ax.set_yticks(range(len(layers)), ticks, fontsize="small")
    ax.tick_params(length=0)
    margin = 0.3 if len(layers) > 1 else 0.8
    ax.set(xlim=(-0.01, 1.01), ylim=(-margin, len(layers) - 1 + margin), xticks=[])
    ax.spines[:].set_visible(False)
    note = (
        "a line joins a block to each that holds it"
        if layers
        else "no level stands out: give deltas"
    )
    sharing = any(layer.overlap for layer in layers)
    style.heading(
        ax, "Nesting of blocks", note, "black: the part that is shared" if sharing else ""
    )


def _caption(covering: Covering, block: int, letters: int, lines: int) -> str:
    """The members' ids if they fit in the bar, or else their number, or nothing."""
    nodes = covering.members[block]
    texts = [node_listing(covering.ids, nodes)] if len(nodes) <= NAMES else []
    for text in [*texts, count(len(nodes), "node")]:
        wrapped = textwrap.wrap(text, max(letters, 1), break_long_words=False)
        if len(wrapped) <= lines and max(map(len, wrapped), default=0) <= letters:
            return "\n".join(wrapped)
    short = f"n={len(nodes):,}"
    return short if len(short) <= letters else ""
