"""The figures that put the nodes in a row: the cut metric's heat map and the dendrogram."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import PowerNorm

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.network import Dendrogram
from hoc_dist.results.blocks import Blocks, noun
from hoc_dist.trials.linkage_matrix import to_linkage
from hoc_dist.views.colours import GREY, INK, Colouring
from hoc_dist.views.figures import style

MAX_MERGES = 500
MAX_STRIP = 2000  # nodes in the strip of colours
SHARED_BINS = 250


class Strip(NamedTuple):
    """The blocks to show under the nodes."""

    result: Blocks
    paint: Colouring


def heat_map(
    ax: Axes,
    values: np.ndarray,
    ids: Sequence[Hashable],
    order: np.ndarray,
    directed: bool,
    strip: Strip | None,
) -> None:
    """Draw c among nodes that are evenly spaced along `order`, the input positions of all."""
    n, finite = len(order), np.isfinite(values)
    low = np.min(values, where=finite & (values > 0), initial=np.inf)
    high = np.max(values, where=finite, initial=0) or 1.0
    # Ward's heights crowd near zero, where a plain scale would show one colour.
    norm = PowerNorm(0.5 if high > 10 * low else 1, low if low < high else 0, high)
    image = ax.imshow(
        np.ma.masked_invalid(values),
        cmap=colormaps["YlGnBu_r"].with_extremes(bad=GREY),
        norm=norm,
        extent=(-0.5, n - 0.5, n - 0.5, -0.5),
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(
        image, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label="cut metric", format=style.NUMBER
    )
    bar.outline.set_visible(False)  # type: ignore[operator]
    ax.spines[:].set_visible(False)
    length = 0.9 * min(style.points_across(ax))
    _node_axis(ax.xaxis, ids, order, length, rotation=90)
    _node_axis(ax.yaxis, ids, order, length)
    if directed:
        ax.set(ylabel="from", xlabel="to")
    style.heading(
        ax,
        "Cut metric",
        f"a sample of {len(values):,} of {n:,} nodes" if len(values) < n else "",
        "" if finite.all() else "grey: never joined",
        _strip(ax, strip, order),
    )


def _node_axis(
    axis: Axis, ids: Sequence[Hashable], order: np.ndarray, length: float, **text: object
) -> None:
    if len(order) <= style.MAX_NAMED:
        style.name_ticks(axis, (ids[node] for node in order), length, **text)
    else:
        axis.set_major_formatter(style.NUMBER)
        axis.set_label_text("nodes in order")


def _strip(ax: Axes, shown: Strip | None, order: np.ndarray) -> str:
    """Under the axes, show each node's block, and in black whether it is shared. Return a note."""
    if shown is None:
        return ""
    result, paint = shown
    nodes = order[evenly_spaced(len(order), MAX_STRIP)]
    colours = style.rgba(paint.colours)[paint.homes[nodes]]
    strip = ax.inset_axes((0, -0.05, 1, 0.042))
    extent = (-0.5, len(order) - 0.5, 0, 1)
    strip.imshow([colours], aspect="auto", extent=extent, interpolation="nearest")
    bins = min(len(order), SHARED_BINS)
    edges = np.arange(bins + 1) * len(order) // bins
    shared = np.add.reduceat(result.counts[order] > 1, edges[:-1], dtype=int) / np.diff(edges)
    strip.stairs(0.6 * np.sqrt(shared), edges - 0.5, fill=True, color=INK, lw=0)
    strip.set(xlim=ax.get_xlim(), ylim=(0, 1))
    strip.set_axis_off()
    ax.xaxis.set_tick_params(length=0, pad=0.055 * style.points_across(ax)[1] + 5)
    return f"strip: {noun(result)}s{', shared in black' if shared.any() else ''}"


def dendrogram(
    ax: Axes,
    tree: Dendrogram,
    ids: Sequence[Hashable],
    order: np.ndarray,
    title: str,
    strip: Strip | None,
) -> None:
    """Draw a tree whose leaf i is the node at input position ``order[i]``."""
    n, merges = len(order), to_linkage(tree)
    merges = merges[np.isfinite(merges[:, 2])]
    children, heights = merges[:, :2].astype(int), np.append(np.zeros(n), merges[:, 2])
    first, last = list(range(n)), list(range(n))
    for left, right in children.tolist():
        first.append(first[left])
        last.append(last[right])
    x = (np.array(first) + np.array(last)) / 2

    # The lowest merges are too fine to see: each subtree of them is a triangle.
    hidden = max(len(merges) - MAX_MERGES, 0)
    for merge in range(hidden, len(merges)):
        x[n + merge] = x[children[merge]].mean()
    forks = [
        [(x[a], heights[a]), (x[a], height), (x[b], height), (x[b], heights[b])]
        for (a, b), height in zip(children[hidden:], heights[n + hidden :], strict=True)
    ]
    tops = np.setdiff1d(np.arange(n, n + hidden), children[:hidden])
    triangles = [[(first[t], 0), (x[t], heights[t]), (last[t], 0)] for t in tops]
    width = 1.1 if n <= style.MAX_NAMED else 0.6
    ax.add_collection(LineCollection(forks, color=INK, lw=width, gid="merges"))
    ax.add_collection(PolyCollection(triangles, color=GREY, lw=0.3))
    ax.set(xlim=(-0.5 - n / 100, n - 0.5), ylim=(0, 1.04 * heights.max() or 1), ylabel="height")
    ax.spines["bottom"].set_visible(False)
    ax.yaxis.set_major_formatter(style.NUMBER)
    _node_axis(ax.xaxis, ids, order, style.points_across(ax)[0], rotation=90)
    pieces = n - len(merges)
    style.heading(
        ax,
        title,
        f"the highest {MAX_MERGES} of {len(merges):,} merges" if hidden else "",
        f"{pieces:,} separate pieces" if pieces > 1 else "",
        _strip(ax, strip, order),
    )
