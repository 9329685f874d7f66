"""Blocks on a map. A shared node is a ringed pie of its blocks' colours, or else a diamond."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.path import Path

from hoc_dist.results.blocks import Blocks, node_titles, noun
from hoc_dist.results.groups import Groups
from hoc_dist.results.maps import Map
from hoc_dist.views.captions import headline, no_groups, outlier_count
from hoc_dist.views.colours import ALONE, GREY, INK, PALETTE, Colouring, prominent
from hoc_dist.views.figures import style
from hoc_dist.views.labellings import Labelling
from hoc_dist.views.picture_captions import captions
from hoc_dist.wording import label

MAX_PIES = 150  # more shared nodes than this are diamonds, no larger than the other nodes
MAX_SLICES = 4
MAX_NAMED_SHARED = 12
MAX_UNNUMBERED = 6  # blocks that their colours alone tell apart
MAX_KEYED = 24
MAX_VECTOR = 5000  # more marks than this are a bitmap in a PDF or SVG


def draw(
    ax: Axes,
    result: Blocks,
    places: Map,
    paint: Colouring,
    names: bool | None,
    labelling: Labelling | None = None,
) -> None:
    xy, n = places.xy, len(result.ids)
    shared, single = np.flatnonzero(result.counts > 1), np.flatnonzero(result.counts == 1)
    across = min(style.points_across(ax))
    size = float(np.clip(0.6 * across / np.sqrt(n), 1.0, 10))
    large = max(1.3 * size, float(np.clip(0.15 * across / np.sqrt(len(shared) + 1), 5, 8)))
    if len(places.links):
        ax.add_collection(LineCollection(list(xy[places.links]), color="#d5d8dd", lw=0.6, zorder=0))
    if labelling is None:
        key = _by_blocks(ax, result, xy, paint, size, large)
    else:
        key = _by_labels(ax, labelling, xy, size)
    _frame(ax, places)
    if key:
        style.legend(ax, key)
    if labelling is not None or np.count_nonzero(paint.colours != ALONE) > MAX_UNNUMBERED:
        _number(ax, result, paint)
    if names or (names is None and n <= style.MAX_NAMED):
        _name(ax, result, xy, np.concatenate([shared, single]), large)
    elif names is None and len(shared) <= MAX_NAMED_SHARED and isinstance(result.ids[0], str):
        _name(ax, result, xy, shared, large)

    title, notes = headline(result), [places.source]
    if isinstance(result, Groups):
        title += outlier_count(result)
        if not result.structured:
            title, notes = no_groups(len(result.ids)).rstrip("."), [title, *notes]
    if labelling is not None:
        notes.insert(0, f"coloured by {labelling.name}")
    elif len(shared) <= MAX_PIES and result.counts.max() > MAX_SLICES:
        notes.append(f"a pie shows at most {MAX_SLICES} {noun(result)}s")
    style.heading(ax, title, *notes)


def _dots(ax: Axes, xy: np.ndarray, size: float, gid: str, **look: Any) -> Any:
    look = {"lw": 0, "rasterized": len(xy) > MAX_VECTOR, **look}
    return ax.scatter(xy[:, 0], xy[:, 1], size**2, gid=gid, **look)


def _mark(colour: str, text: str, **more: Any) -> Line2D:
    look = {"marker": "o", "ls": "", "mew": 0, "ms": 7, "color": colour, "label": text}
    return Line2D([], [], **{**look, **more})


def _by_blocks(
    ax: Axes, result: Blocks, xy: np.ndarray, paint: Colouring, size: float, large: float
) -> list[Line2D]:
    """Draw the nodes in their blocks' colours, and return the key."""
    shared = result.counts > 1
    outliers = result.is_outlier & ~shared if isinstance(result, Groups) else np.zeros_like(shared)
    colours = style.rgba(paint.colours)[paint.homes]
    _dots(ax, xy[~shared & ~outliers], size, "nodes", c=colours[~shared & ~outliers])
    key, text = _key(result, paint), f"shared ({shared.sum():,})"
    if outliers.any():
        look = {"marker": "x", "lw": min(size / 6, 1)}
        _dots(ax, xy[outliers], max(0.9 * size, 2), "outliers", c=style.MUTED, **look)
        key.append(_mark(style.MUTED, f"outlier ({outliers.sum():,})", marker="x", mew=1, ms=5))
    if shared.sum() > MAX_PIES:
        look = {"marker": "D", "edgecolors": INK, "lw": size / 12}
        _dots(ax, xy[shared], 0.8 * size, "shared", c=colours[shared], **look)
        key.append(_mark("white", text, marker="D", mec=INK, mew=0.8, ms=5))
    elif shared.any():
        _pies(ax, result, xy, paint, large)
        halves = {"fillstyle": "left", "mfcalt": PALETTE[1], "mec": INK, "mew": 1.3, "ms": 9}
        key.append(_mark(PALETTE[0], text, **halves))
    return key


def _by_labels(ax: Axes, labelling: Labelling, xy: np.ndarray, size: float) -> list[Line2D]:
    name, values, categories = labelling
    gaps = np.isnan(values) if categories is None else values < 0
    _dots(ax, xy[gaps], size, "gaps", c=GREY)
    if categories is None:
        dots = _dots(ax, xy[~gaps], size, "nodes", c=values[~gaps], cmap="viridis")
        bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0.25, 0.025, 0.5)))
        bar.set_label(name, **style.LITERAL)
        return []
    _dots(ax, xy[~gaps], size, "nodes", c=to_rgba_array(PALETTE)[values[~gaps] % len(PALETTE)])
    key = [_mark(colour, f" {text}") for colour, text in zip(PALETTE, categories, strict=False)]
    if len(categories) > len(key):
        key.append(_mark("none", f"{len(categories) - len(key):,} more\n(colours repeat)"))
    return key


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
        faces += [*paint.colours[blocks], "none"]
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
        style.bare(ax)
        return
    ax.set_xlabel(places.axes[0], **style.LITERAL)
    ax.set_ylabel(places.axes[1], **style.LITERAL)
    ax.xaxis.set_major_formatter(style.NUMBER)
    ax.yaxis.set_major_formatter(style.NUMBER)
    ax.locator_params(nbins=6)
    if not places.axes[1]:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)


def _key(result: Blocks, paint: Colouring) -> list[Line2D]:
    word, coloured = noun(result), np.flatnonzero(paint.colours != ALONE).tolist()
    if len(coloured) > MAX_KEYED:
        marks = [_mark(PALETTE[0], f"in one {word}")]
    else:
        given = captions(result) if isinstance(result, Groups) else []
        names = {i: f"{i} {given[i]}" if given and given[i] else f"{word} {i}" for i in coloured}
        sizes = np.bincount(paint.homes) if given else [len(nodes) for nodes in result.members]
        marks = [_mark(paint.colours[i], f"{name} ({sizes[i]:,})") for i, name in names.items()]
    if alone := len(result.members) - len(coloured):
        marks.append(_mark(GREY, f"alone ({alone:,})"))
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
            ax.text(x, y, str(block), fontsize=8, weight="bold", color=INK, zorder=4, **text)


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
        text, shared = label(node_titles(result)[node], 24), result.counts[node] > 1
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
