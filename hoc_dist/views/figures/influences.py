"""Which block influences which: boxes and arrows, or a grid where arrows would tangle."""

import textwrap
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch

from hoc_dist.results.covering import Covering
from hoc_dist.views.colours import GREY, INK, PALETTE
from hoc_dist.views.figures import style
from hoc_dist.wording import count, label, node_listing

MAX_BOXES = 18
MAX_ARROWS = 40
MAX_GRID = 40  # blocks
PER_ROW = 6


def draw(ax: Axes, covering: Covering) -> None:
    total = len(covering.members)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(min(total, MAX_GRID)))
    graph.add_edges_from(edge for edge in covering.edges if max(edge) < MAX_GRID)
    tangled = len(graph) > MAX_BOXES or len(graph.edges) > MAX_ARROWS
    note = (_grid if tangled else _arrows)(ax, covering, graph)
    style.heading(
        ax,
        f"{count(len(covering.edges), 'influence')} at delta {covering.delta}",
        f"the largest {MAX_GRID} of {total:,} blocks" if total > MAX_GRID else "",
        note,
    )


def _grid(ax: Axes, covering: Covering, graph: nx.DiGraph) -> str:
    order = sorted(graph, key=lambda block: graph.in_degree(block) - graph.out_degree(block))
    rows, columns = np.nonzero(nx.to_numpy_array(graph, order))
    cell = min(style.points_across(ax)) / len(order)
    ax.scatter(columns, rows, (0.6 * cell) ** 2, INK, lw=0, zorder=2, gid="influences")
    size, ends = min(0.8 * cell, 9), (-0.7, len(order) - 0.3)
    captions = [_caption(covering, block, 36, 1) for block in order]
    ax.set_yticks(range(len(order)), captions, size=size, **style.LITERAL)
    ax.set_xticks(range(len(order)), map(str, order), size=size, rotation=90)
    ax.set(xlim=ends, ylim=ends[::-1], aspect="equal", xlabel="influenced block", axisbelow=True)
    ax.grid(color="#e4e6ea", lw=0.6)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return "a row influences a column"


def _arrows(ax: Axes, covering: Covering, graph: nx.DiGraph) -> str:
    cycles = nx.condensation(graph)
    rows = _rows(graph, cycles)
    width, height = style.points_across(ax)
    boxes, depths = {}, {}
    for depth, row in enumerate(rows):
        letters = int(min(0.75 * width / len(row), 170) / 4.8)
        lines = int(np.clip(height / len(rows) / 22 - 1, 1, 4))
        for i, block in enumerate(row):
            colour = PALETTE[block % len(PALETTE)] if len(covering.members[block]) > 1 else GREY
            face = 0.35 * np.array(to_rgba(colour)) + 0.65
            frame = {"boxstyle": "round,pad=0.5", "fc": face, "ec": colour}
            look: dict[str, Any] = {"ha": "center", "va": "center", "size": 8, "bbox": frame}
            x, y = (i + 0.5) / len(row), 1 - (depth + 0.5) / len(rows)
            text = _caption(covering, block, letters, lines)
            # A box learns its size only as it is drawn. So one copy goes before the arrows, which
            # end at its edge, and one after, so that they pass behind it.
            for zorder in (4, 1):
                boxes[block] = ax.text(x, y, text, zorder=zorder, **look, **style.LITERAL)
            depths[block] = depth

    home, direct = cycles.graph["mapping"], nx.transitive_reduction(cycles)
    faint = False
    for a, b in graph.edges:
        main = home[a] == home[b] or direct.has_edge(home[a], home[b])
        faint |= not main
        straight = depths[b] - depths[a] == 1 and home[a] != home[b]
        arrow = FancyArrowPatch(
            boxes[a].get_position(),
            boxes[b].get_position(),
            patchA=boxes[a].get_bbox_patch(),
            patchB=boxes[b].get_bbox_patch(),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={0 if straight else 0.35}",
            mutation_scale=11 if main else 9,
            color=INK if main else GREY,
            lw=1 if main else 0.7,
            zorder=3 if main else 2,
            clip_on=False,
        )
        ax.add_artist(arrow)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    return "grey: also reached through other blocks" if faint else ""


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
        wrapped = textwrap.wrap(f"{block}: {node_listing(covering.ids, nodes, most)}", letters)
        if len(wrapped) <= lines:
            return "\n".join(wrapped)
    short = label(covering.ids[nodes[0]], letters) if len(nodes) == 1 else f"{len(nodes):,} nodes"
    return f"{block}: {short}"
