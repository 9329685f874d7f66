"""Figures of a run, in Matplotlib. Each function draws on `ax`, or on a new figure, and returns it.

None of them loads the whole cut metric of a large run. One that shows a sample, or only the
largest blocks, says so under its title.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.api.keywords import naming_keywords
from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.errors import InputError
from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.questions.maps.choosing import maps_of
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.maps import Map
from hoc_dist.views.branches import branches
from hoc_dist.views.captions import other_ks
from hoc_dist.views.colours import Claim, colouring, tree_claims
from hoc_dist.views.figures import diagrams, icicle, nodes, ordered, overlap, style
from hoc_dist.views.figures import influences as influence_figure
from hoc_dist.views.figures import nesting as nesting_figure
from hoc_dist.views.labellings import given_labellings
from hoc_dist.views.maps import given_layout, stored_layouts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hoc_dist.api.run import Run

__all__ = [
    "blocks",
    "cut_metric",
    "dendrogram",
    "hierarchy",
    "influences",
    "nesting",
    "overlap_function",
    "sharing",
    "splits",
]

_HEAT_MAP_NODES = 1000


def _claims(run: "Run") -> list[Claim]:
    return tree_claims(run._intact().plain(), run.order)


def _columns(run: "Run") -> dict[str, np.ndarray]:
    return unpack_columns(run._intact().attachments.get(ATTACHMENT))


def _strip(run: "Run", result: Blocks | None) -> ordered.Strip | None:
    if result is None:
        return None
    return ordered.Strip(result, colouring(result, np.argsort(run.order)[:, None], _claims(run)))


def _map(run: "Run", result: Blocks, xy: "ArrayLike | Sequence[str] | None") -> Map:
    if xy is not None:
        return given_layout(xy, _columns(run), len(run.ids), "xy")
    groups = (lambda: result) if isinstance(result, Groups) else run.groups
    return next(maps_of(run._intact(), groups, stored_layouts(_columns(run))))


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
    overlap.draw(ax, function, levels, run._store.n)
    return ax


@naming_keywords()
def blocks(
    run: "Run",
    result: Blocks | None = None,
    *,
    xy: ArrayLike | Sequence[str] | None = None,
    labels: ArrayLike | None = None,
    names: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw every node on a map, in the colour of its block or group.

    A shared node is a black-ringed pie of its blocks' colours; past 150 of them, a diamond. An
    outlier is a cross. A group keeps its colour as k changes.

    Parameters
    ----------
    run : Run
    result : Covering or Groups, optional
        By default the suggested groups.
    xy : array of shape (n, 2), str or two str, optional
        Your own coordinates in input order, or the name of a stored layout or of two columns. By
        default points in the plane, a stored layout, or a map on which the groups lie apart.
    labels : array of shape (n,) or str, optional
        Your own labels or numbers, or the name of a stored column, to colour the nodes by.
    names : bool, optional
        Whether to write the ids. By default, up to 60 nodes, or else a few shared ones.
    ax : matplotlib.axes.Axes, optional
    """
    _check(run, result)
    own = None if labels is None else given_labellings(labels, _columns(run), len(run.ids))[0]
    result = run.groups() if result is None else result
    places = _map(run, result, xy)
    ax = style.axes(ax, (7.5, 5))
    nodes.draw(ax, result, places, colouring(result, places.xy, _claims(run)), names, own)
    return ax


def sharing(run: "Run", result: Blocks | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a disc for each group or block, and a line as wide as the nodes that two share.

    By default it shows the suggested groups. The discs lie about where `blocks` draws their nodes.
    """
    _check(run, result)
    result = run.groups() if result is None else result
    paint = colouring(result, _map(run, result, None).xy, _claims(run))
    ax = style.axes(ax, (7, 5.4))
    diagrams.draw_sharing(ax, result, paint)
    return ax


def hierarchy(tree: Hierarchy, top: int = 0, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the groups within groups: each is a bar as tall as its nodes, with its parts beside it.

    A bar has the group's id, size, and name or traits, where they fit. It is solid if the group is
    `distinct`, and pale and hatched if not. A black edge marks the groups of ``run.groups()``.

    Parameters
    ----------
    tree : Hierarchy
    top : int, optional
        The id of the group to start from; by default the root.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(tree, Hierarchy):
        raise InputError("give a hierarchy: run.hierarchy(), or hoc_dist.find_hierarchy(data)")
    cuts = [tree.run.groups()]
    if tree[top].id not in {group.id for group in tree.groups}:
        cuts.append(tree.choose([top]))
    found = branches(tree, cuts)
    ax = style.axes(ax, (9, 6.5))
    icicle.draw(ax, found, [group.id for group in found.groups].index(top))
    return ax


def splits(run: "Run", ks: Iterable[int] | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the groups at several k as rows of bars, with ribbons from coarse groups to fine ones.

    By default the values of k are the suggested one and the others that are worth a look.
    """
    if ks is None:
        suggested = run.groups()
        ks = [suggested.k, *other_ks(suggested)]
    ks = list(ks)
    if not ks:
        raise InputError("give at least one number of groups")
    scales = sorted({k: run.groups(k) for k in ks}.values(), key=lambda groups: groups.k)
    ax = style.axes(ax, (7.5, 1.2 + 0.8 * len(scales)))
    diagrams.draw_splits(ax, scales, run.order)
    return ax


def cut_metric(run: "Run", result: Blocks | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cut metric as a heat map, among at most 1,000 evenly spaced nodes.

    Nodes are in the plain dendrogram's order. With a covering or groups as `result` they are
    sorted by block first, and a strip shows the blocks and who is shared.
    """
    _check(run, result)
    order, strip = run.order, _strip(run, result)
    stored = np.arange(len(order))
    if strip is not None:
        homes = strip.paint.homes[order]
        middles = np.bincount(homes, stored)[homes] / np.bincount(homes)[homes]
        stored = np.lexsort((homes, middles))
    shown = stored[evenly_spaced(len(order), _HEAT_MAP_NODES)]
    values = run._among(shown)
    ax = style.axes(ax, (6.6, 5.8))
    ordered.heat_map(ax, values, run.ids, order[stored], run.directed, strip)
    return ax


def dendrogram(run: "Run", result: Blocks | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the plain dendrogram, of the data with no noise, for comparison.

    Below its highest 500 merges, each subtree is a grey triangle. With a covering or groups as
    `result`, a strip under the leaves shows their blocks and who is shared.
    """
    _check(run, result)
    ax = style.axes(ax)
    title = "Plain dendrogram" + (", by the greater of the two directions" if run.directed else "")
    ordered.dendrogram(ax, run._store.plain(), run.ids, run.order, title, _strip(run, result))
    return ax


def nesting(
    run: "Run", deltas: Iterable[float] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the blocks at several deltas as rows of bars, joined to the blocks that hold them.

    By default the deltas are the levels that are within the block limit. A row shows its largest
    60 blocks, with widths in proportion to their sizes.
    """
    if deltas is None:
        levels = run.levels()
        if levels.sampled:
            raise InputError(
                "the levels of this run are those of a sample, and all its nodes may have far more "
                "blocks there: give the deltas to draw"
            )
        deltas = [level.delta for level in levels if level.n_blocks is not None]
    coverings = run.coverings(deltas)
    ax = style.axes(ax, (7.5, 4.6))
    nesting_figure.draw(ax, coverings, run.order, _claims(run))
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
