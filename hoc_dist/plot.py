"""Figures of a run, in Matplotlib. Each function draws on `ax`, or on a new figure, and returns it.

None of them loads the whole cut metric of a large run. One that shows a sample, or only the
largest blocks, says so under its title.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.errors import InputError
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.views.colours import colouring
from hoc_dist.views.figures import influences as influence_figure
from hoc_dist.views.figures import nesting as nesting_figure
from hoc_dist.views.figures import nodes, ordered, overlap, style
from hoc_dist.views.positions import Map, node_map
from hoc_dist.views.sample import cut_metric_among, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hoc_dist.api.run import Run

__all__ = ["blocks", "cut_metric", "dendrogram", "influences", "nesting", "overlap_function"]

_HEAT_MAP_NODES = 1000


def _check(run: "Run", result: Blocks | None) -> None:
    if result is not None and (not isinstance(result, Blocks) or list(result.ids) != run.ids):
        raise InputError(
            "give a covering or groups of this run: run.covering(delta), run.groups(k)"
        )


def overlap_function(run: "Run", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the number of shared nodes against delta, and mark each level and its range.

    Levels are numbered from the best. A filled mark is a zero, and a hollow one a local minimum.
    """
    function, levels = run.overlap_function(), run.levels()
    ax = style.axes(ax, (7.5, 3.8))
    overlap.draw(ax, function, levels)
    return ax


def blocks(
    run: "Run",
    result: Blocks | None = None,
    *,
    xy: ArrayLike | None = None,
    names: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw every node on a map, in the colour of its block or group.

    A shared node is a black-ringed pie of its blocks' colours; past 1,500 of them, a black dot.

    Parameters
    ----------
    run : Run
    result : Covering or Groups, optional
        By default the suggested groups.
    xy : array of shape (n, 2), optional
        Your own coordinates, in input order. By default the points, their first two principal
        components, or MDS of a matrix or of a graph's path lengths.
    names : bool, optional
        Whether to write the ids. By default, up to 60 nodes, or else a few shared ones.
    ax : matplotlib.axes.Axes, optional
    """
    _check(run, result)
    if xy is None:
        places = node_map(run._store)
    else:
        places = Map(np.asarray(xy, float), "")
        if places.xy.shape != (len(run.ids), 2) or not np.isfinite(places.xy).all():
            raise InputError(f"xy must hold two finite numbers for each of {len(run.ids):,} nodes")
    result = run.groups() if result is None else result
    ax = style.axes(ax, (7.5, 5))
    nodes.draw(ax, result, places, names)
    return ax


def cut_metric(run: "Run", result: Blocks | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cut metric as a heat map, among at most 1,000 evenly spaced nodes.

    Nodes are in the plain dendrogram's order. With a covering or groups as `result` they are
    sorted by block first, and a strip shows the blocks and who is shared.
    """
    _check(run, result)
    order = run.order
    stored = np.arange(len(order))
    if result is not None:
        homes = colouring(result, np.argsort(order)[:, None]).homes[order]
        middles = np.bincount(homes, stored)[homes] / np.bincount(homes)[homes]
        stored = np.lexsort((homes, middles))
    values = cut_metric_among(run._store, stored[spread(len(order), _HEAT_MAP_NODES)])
    ax = style.axes(ax, (6.6, 5.8))
    ordered.heat_map(ax, values, run.ids, order[stored], run.directed, result)
    return ax


def dendrogram(run: "Run", result: Blocks | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the plain dendrogram, of the data with no noise, for comparison.

    Below its highest 500 merges, each subtree is a grey triangle. With a covering or groups as
    `result`, a strip under the leaves shows their blocks and who is shared.
    """
    _check(run, result)
    ax = style.axes(ax)
    title = "Plain dendrogram" + ", by the greater of the two directions" * run.directed
    ordered.dendrogram(ax, run._store.plain(), run.ids, run.order, title, result)
    return ax


def nesting(
    run: "Run", deltas: Iterable[float] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the blocks at several deltas as rows of bars, joined to the blocks that hold them.

    By default the deltas are the levels that are within the block limit. A row shows its largest
    60 blocks, with widths in proportion to their sizes.
    """
    if deltas is None:
        deltas = [level.delta for level in run.levels() if level.n_blocks is not None]
    coverings = run.coverings(deltas)
    ax = style.axes(ax, (7.5, 4.6))
    nesting_figure.draw(ax, coverings, run.order)
    return ax


def influences(covering: Covering, *, ax: "Axes | None" = None) -> "Axes":
    """Draw an arrow from each block of a covering to those that it influences.

    Past 18 blocks or 40 influences it draws a grid instead, of at most the largest 40 blocks.

    Raises
    ------
    InputError
        If the covering is not of a directed run.
    """
    if not isinstance(covering, Covering) or not covering.directed:
        raise InputError("influences need a covering of a directed run: cluster with directed=True")
    ax = style.axes(ax, (7.5, 5))
    influence_figure.draw(ax, covering)
    return ax
