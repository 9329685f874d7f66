"""Blocks on a map. A shared node is a ringed pie of its blocks' colours."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from hoc_dist.results.blocks import Blocks, headline, noun
from hoc_dist.views.colours import (
    ALONE,
    COLOURS,
    GREY,
    INK,
    PALETTE,
    Colouring,
    colouring,
    prominent,
)
from hoc_dist.views.figures import style
from hoc_dist.views.positions import Map
from hoc_dist.wording import label

MAX_PIES = 1500  # more shared nodes than this are black dots
MAX_SLICES = 4
MAX_NAMED_SHARED = 12
MAX_VECTOR = 5000  # more marks than this are a bitmap in a PDF or SVG


def draw(ax: Axes, result: Blocks, places: Map, names: bool | None) -> None:
    xy, n = places.xy, len(result.ids)
    paint = colouring(result, xy)
    shared, single = np.flatnonzero(result.counts > 1), np.flatnonzero(result.counts == 1)
    across = min(style.points_across(ax))
    size = float(np.clip(0.6 * across / np.sqrt(n), 1.0, 10))
    if len(places.links):
        ax.add_collection(LineCollection(list(xy[places.links]), color="#d5d8dd", lw=0.6, zorder=0))
    colours = np.array(COLOURS)[paint.colours[paint.homes[single]]]
    x, y = xy.T
    ax.scatter(x[single], y[single], size**2, colours, lw=0, rasterized=n > MAX_VECTOR, gid="nodes")
    pies = len(shared) <= MAX_PIES
    large = max(1.5 * size, float(np.clip(0.3 * across / np.sqrt(len(shared) + 1), 3.5, 8)))
    if pies and len(shared):
        _pies(ax, result, xy, paint, large)
    elif len(shared):
        many = len(shared) > MAX_VECTOR
        ax.scatter(x[shared], y[shared], size**2, INK, lw=0, rasterized=many, gid="shared")

    _frame(ax, places)
    listed = int(np.count_nonzero(paint.colours != ALONE)) <= len(PALETTE)
    style.legend(ax, _key(result, paint, listed, pies))
    if not listed:
        _number(ax, result, paint)
    if names or (names is None and n <= style.MAX_NAMED):
        _name(ax, result, xy, np.concatenate([shared, single]), large)
    elif names is None and len(shared) <= MAX_NAMED_SHARED and isinstance(result.ids[0], str):
        _name(ax, result, xy, shared, large)
    crowded = pies and int(result.counts.max()) > MAX_SLICES
    style.heading(
        ax,
        headline(result),
        places.source,
        crowded * f"a pie shows at most {MAX_SLICES} {noun(result)}s",
    )


def _pies(ax: Axes, result: Blocks, xy: np.ndarray, paint: Colouring, size: float) -> None:
    """One collection holds each node's slices and then its ring, so that whole pies overlap."""
    matrix, ring = result.to_sparse(), Path.unit_circle()
    wedges = {
        parts: [Path.wedge(90 + 360 * i / parts, 90 + 360 * (i + 1) / parts) for i in range(parts)]
        for parts in range(2, MAX_SLICES + 1)
    }
    nodes, paths, faces, edges = [], [], [], []
    for node in np.flatnonzero(result.counts > 1):
        blocks = matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]][:MAX_SLICES]
        nodes += [node] * (len(blocks) + 1)
        paths += [*wedges[len(blocks)], ring]
        faces += [*(COLOURS[colour] for colour in paint.colours[blocks]), "none"]
        edges += [*["none"] * len(blocks), INK]
    look: dict[str, Any] = {"facecolors": faces, "edgecolors": edges, "lw": min(size / 8, 1.5)}
    x, y = xy[nodes].T
    ax.scatter(x, y, (size / 2) ** 2, zorder=3, gid="shared", **look).set_paths(paths)


def _frame(ax: Axes, places: Map) -> None:
    width, height = np.ptp(places.xy, axis=0)
    ax.margins(0.06)
    if places.axes is None or width / 4 <= height <= 4 * width:
        ax.set_aspect("equal", adjustable="datalim")
    if places.axes is None:
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        return
    ax.set(xlabel=places.axes[0], ylabel=places.axes[1])
    ax.xaxis.set_major_formatter(style.NUMBER)
    ax.yaxis.set_major_formatter(style.NUMBER)
    ax.locator_params(nbins=6)
    if not places.axes[1]:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)


def _key(result: Blocks, paint: Colouring, listed: bool, pies: bool) -> list[Line2D]:
    def mark(colour: str, text: str, **more: Any) -> Line2D:
        return Line2D(
            [],
            [],
            **{"marker": "o", "ls": "", "mew": 0, "ms": 7, "color": colour, "label": text, **more},
        )

    word, coloured = noun(result), np.flatnonzero(paint.colours != ALONE)
    if listed:
        marks = [
            mark(COLOURS[paint.colours[i]], f"{word} {i} ({len(result.members[i]):,})")
            for i in coloured.tolist()
        ]
    else:
        marks = [mark(PALETTE[0], f"in one {word}\n(colours repeat)")]
    if alone := len(result.members) - len(coloured):
        marks.append(mark(GREY, f"alone ({alone:,})"))
    text = f"shared ({len(result.overlap):,})"
    if result.overlap and pies:
        halves = {"fillstyle": "left", "mfcalt": PALETTE[1], "mec": INK, "mew": 1.3, "ms": 9}
        marks.append(mark(PALETTE[0], text, **halves))
    elif result.overlap:
        marks.append(mark(INK, text))
    return marks


def _number(ax: Axes, result: Blocks, paint: Colouring) -> None:
    """Write each block's number at its centre, unless a larger block's is already there."""
    blocks = prominent(result)
    taken = np.empty((0, 2))
    for block, place in zip(blocks, _in_points(ax, paint.centres[blocks]), strict=True):
        if (np.abs(taken - place).max(axis=1) > 13).all():
            taken = np.vstack([taken, place])
            text: dict[str, Any] = {"ha": "center", "va": "center", "path_effects": style.HALO}
            x, y = paint.centres[block]
            ax.text(x, y, str(block), fontsize=7.5, color=INK, zorder=4, **text)


def _in_points(ax: Axes, xy: np.ndarray) -> np.ndarray:
    ax.autoscale_view()
    ax.apply_aspect()
    return ax.transData.transform(xy) * 72 / ax.figure.dpi


def _name(ax: Axes, result: Blocks, xy: np.ndarray, nodes: np.ndarray, size: float) -> None:
    """Write each id on the side of its node where it covers least."""
    font, places = 8, _in_points(ax, xy)
    centres, halves = places[nodes], np.full((len(nodes), 2), size / 2)
    sides = np.array(
        [(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)]
    )
    for node in nodes:
        text, shared = label(result.ids[node], 24), result.counts[node] > 1
        half = np.array([0.31 * font * len(text), 0.55 * font])
        offsets = sides * (half + size * (0.6 if shared else 0.42))
        covered = (half + halves - np.abs((places[node] + offsets)[:, None] - centres)).clip(0)
        offset = offsets[covered.clip(max=2 * font).prod(axis=2).sum(axis=1).argmin()]
        centres, halves = np.vstack([centres, places[node] + offset]), np.vstack([halves, half])
        ax.annotate(
            text,
            xy[node],
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=font,
            weight="bold" if shared else "normal",
            color=INK if shared else style.MUTED,
            path_effects=style.HALO,
            zorder=4,
            **style.LITERAL,
        )
