"""The figures whose marks are blocks: their nesting, and their influences."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch

from hoc_dist.results.covering import Covering
from hoc_dist.results.display import count, listing
from hoc_dist.results.nesting import nesting as nesting_graph
from hoc_dist.views.colours import COLOURS, GREY, INK, colouring
from hoc_dist.views.figures import style

MAX_ROW = 60  # blocks drawn at one delta
MAX_BOXES = 24
PER_ROW = 6
BAR = 0.26  # of the distance between rows


def nesting(ax: Axes, coverings: Sequence[Covering], order: np.ndarray) -> None:
    """Draw a row of bars for each delta. `order` holds input positions, with near nodes adjacent."""
    layers = [layer for _, layer in sorted({c.delta: c for c in coverings}.items())]
    shown = [replace(layer, members=layer.members[:MAX_ROW]) for layer in layers]
    rank, width = np.argsort(order), style.points_across(ax)[0]
    spots = {}
    for row, (layer, part) in enumerate(zip(layers, shown, strict=True)):
        sizes = np.array([len(block) for block in part.members])
        shared = np.array([np.mean(layer.counts[block] > 1) for block in part.members])
        along = np.argsort([rank[block].mean() for block in part.members], kind="stable")
        gap = min(0.012, 0.2 / len(sizes))
        spans = sizes / sizes.sum() * (1 - gap * (len(sizes) - 1))
        lefts = np.empty(len(sizes))
        lefts[along] = np.cumsum(spans[along] + gap) - spans[along] - gap
        colours = np.array(COLOURS)[colouring(part, rank[:, None]).colours]
        ax.barh(row, spans, BAR, lefts, color=colours, zorder=2)
        ax.barh(row - BAR / 2, spans * shared, BAR / 5, lefts, align="edge", color=INK, zorder=3)
        for i, (middle, span) in enumerate(zip(lefts + spans / 2, spans, strict=True)):
            spots[layer.delta, i] = middle, row
            texts = (listing(part.ids, part.members[i]), count(sizes[i], "node"), f"{sizes[i]:,}")
            fitting = [t for t in texts[int(sizes[i] > 8) :] if 5 * len(t) + 2 < span * width]
            for text in fitting[:1]:
                ax.text(middle, row, text, ha="center", va="center", size=8, **style.LITERAL)

    t = np.linspace(0, 1, 20)
    links = []
    for inner, outer in nesting_graph(shown).edges:
        (start, row), (end, _) = spots[inner], spots[outer]
        x = start + (end - start) * t * t * (3 - 2 * t)
        links.append(np.column_stack([x, row + BAR / 2 + (1 - BAR) * t]))
    alpha = float(np.clip(12 / np.sqrt(len(links) + 1), 0.15, 1))
    ax.add_collection(LineCollection(links, color=style.MUTED, lw=0.8, alpha=alpha, gid="links"))

    ticks = [
        f"delta {layer.delta:g}\n"
        + f"largest {MAX_ROW} of " * (len(layer.members) > MAX_ROW)
        + count(len(layer.members), "block")
        for layer in layers
    ]
    ax.set_yticks(range(len(layers)), ticks, fontsize="small")
    ax.tick_params(length=0)
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.3, max(len(layers), 2) - 0.7), xticks=[])
    ax.spines[:].set_visible(False)
    note = "a line joins a block to each that holds it" if layers else "no level stands out"
    sharing = any(layer.overlap for layer in layers)
    style.heading(ax, "Nesting of blocks", note, "black: the part that is shared" * sharing)


def influences(ax: Axes, covering: Covering) -> None:
    """Draw the blocks as boxes, with each above those that it influences."""
    total = len(covering.members)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(min(total, MAX_BOXES)))
    graph.add_edges_from(edge for edge in covering.edges if max(edge) < MAX_BOXES)
    cycles = nx.condensation(graph)
    rows = _rows(graph, cycles)
    width, height = style.points_across(ax)
    colours = colouring(
        replace(covering, members=covering.members[:MAX_BOXES]), np.zeros((len(covering.ids), 1))
    ).colours
    boxes = {}
    for depth, row in enumerate(rows):
        letters = int(min(0.8 * width / len(row), 170) / 4.8)
        lines = int(np.clip(height / len(rows) / 22 - 1, 1, 4))
        for i, block in enumerate(row):
            face = 0.35 * np.array(to_rgba(COLOURS[colours[block]])) + 0.65
            boxes[block] = ax.text(
                (i + 0.5) / len(row),
                1 - (depth + 0.5) / len(rows),
                _caption(covering, block, letters, lines),
                ha="center",
                va="center",
                size=8,
                bbox={"boxstyle": "round,pad=0.4", "fc": face, "ec": COLOURS[colours[block]]},
                zorder=2,
                **style.LITERAL,
            )

    home, direct = cycles.graph["mapping"], nx.transitive_reduction(cycles)
    depths = {block: depth for depth, row in enumerate(rows) for block in row}
    faint = False
    for a, b in graph.edges:
        main = home[a] == home[b] or direct.has_edge(home[a], home[b])
        faint |= not main
        bend = 0.0 if depths[b] - depths[a] == 1 and home[a] != home[b] else 0.22
        arrow = FancyArrowPatch(
            boxes[a].get_position(),
            boxes[b].get_position(),
            patchA=boxes[a].get_bbox_patch(),
            patchB=boxes[b].get_bbox_patch(),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=11 if main else 8,
            color=INK if main else GREY,
            lw=1 if main else 0.5,
            # After the boxes, which learn their size only as they are drawn.
            zorder=4 if main else 3,
        )
        ax.add_artist(arrow)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    style.heading(
        ax,
        f"{count(len(covering.edges), 'influence')} at delta {covering.delta}",
        f"the largest {MAX_BOXES} of {total:,} blocks" * (total > MAX_BOXES),
        "grey: also reached through other blocks" * faint,
    )


def _rows(graph: nx.DiGraph, cycles: nx.DiGraph) -> list[list[int]]:
    """Sort the blocks into rows by depth, each near those that influence it; the unlinked last."""
    rows: list[list[int]] = []
    across: dict[int, float] = {}

    def add(blocks: list[int]) -> None:
        for part in np.array_split(blocks, -(-len(blocks) // PER_ROW)) if blocks else ():
            rows.append(part.tolist())
            across.update((block, (i + 0.5) / len(part)) for i, block in enumerate(rows[-1]))

    def pull(block: int) -> tuple[float, int]:
        return float(np.mean([across[a] for a in graph.pred[block] if a in across] or 0.5)), block

    for generation in nx.topological_generations(cycles):
        blocks = (block for cycle in generation for block in cycles.nodes[cycle]["members"])
        add(sorted(filter(graph.degree, blocks), key=pull))
    add(list(nx.isolates(graph)))
    return rows


def _caption(covering: Covering, block: int, letters: int, lines: int) -> str:
    nodes = covering.members[block]
    for most in range(min(len(nodes), 8), 0, -1):
        wrapped = textwrap.wrap(f"{block}: {listing(covering.ids, nodes, most)}", letters)
        if len(wrapped) <= lines:
            return "\n".join(wrapped)
    return f"{block}: {count(len(nodes), 'node')}"
