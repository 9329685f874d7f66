"""The colours of groups and blocks, which the figures, the report and AnnData share.

A group's colour follows from its place in the hierarchy, so it stays as k changes, and its parts
take shades of it. A block of a covering takes the colour of the nodes that it holds most of.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy.tree import Tree
from hoc_dist.network import Dendrogram
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.groups import Groups

# The first six are from Okabe and Ito's set for colour-blind readers. Black marks shared nodes.
PALETTE = (
    *("#3d9bd9", "#e69f00", "#1fae85", "#cc79a7", "#e0602a", "#e3d534"),
    *("#8f7fe0", "#8fd6e8", "#a9795a", "#a3cf62", "#f5b3c0", "#5f8a96"),
    *("#2750a8", "#a82a4e", "#2e7d3c", "#ffc587", "#6a3d9a", "#8a8420", "#ee4fb0", "#74e0b5"),
)
SHADES = ("#081d58", "#225ea8", "#41b6c4", "#c7e9b4", "#ffffd9")
GREY = "#b9bdc4"
INK = "#1a1d21"
ACCENT = "#c8401f"
ALONE = GREY  # of a node that is a block of a covering by itself
MAX_NUMBERED = 150
MAX_COLOURED = 1000  # blocks that get a colour unlike their neighbours'
MAX_SAMPLED = 2000  # nodes of a block, evenly spaced, that find its centre or pass on its colour

# Groups are coloured in OKLCH, where equal steps look equal.
FIRST_HUE, WIDEST_HUES = 250, 60  # degrees: blue, and the range of one suggested group's parts
LIGHTNESS = np.array([0.66, 0.8, 0.53])  # in turn, to tell neighbouring hues apart
CHROMA = 0.16
ALIKE = 30  # the distance in RGB within which two colours are hard to tell apart
GOLDEN = 0.6180339887498949
TO_CONES = np.array([[1, 0.39634, 0.2158], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
TO_RGB = np.array(
    [[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.0042, -0.70342, 1.70761]]
)


def group_colours(groups: Groups) -> list[str]:
    """Return a hex colour for each group. Those in `groups.colours` go first, if it has any."""
    if groups.run is None:
        found = [PALETTE[g % len(PALETTE)] for g in range(groups.k)]
    else:
        stored = groups.hierarchy._stored
        row = groups.labels[stored.rows[stored.tree.order]]
        edges = np.flatnonzero(np.diff(row, prepend=-1, append=-1))
        by_length = np.argsort(np.diff(edges), kind="stable")
        longest = np.zeros(groups.k, np.int64)  # a merged group may have several runs
        longest[row[edges[by_length]]] = by_length
        found = span_colours(stored.tree, edges[longest], edges[longest + 1])
    kept = getattr(groups, "colours", None) or found
    colours = [own or colour for own, colour in zip(kept, found, strict=True)]
    new = [g for g, own in enumerate(kept) if not own]
    return _set_apart(colours, new) if 0 < len(new) < groups.k <= MAX_NUMBERED else colours


def _set_apart(colours: list[str], new: list[int]) -> list[str]:
    """A new group's place in the tree may give it the colour that another has carried over."""

    def rgb(some: list[str]) -> np.ndarray:
        return np.array([list(bytes.fromhex(colour[1:])) for colour in some], float)

    wheel = _hex(np.tile(LIGHTNESS, 36), np.repeat(np.arange(0, 360, 10), len(LIGHTNESS)))
    for g in new:
        choices, others = [colours[g], *wheel], rgb(colours[:g] + colours[g + 1 :])
        apart = np.linalg.norm(rgb(choices)[:, np.newaxis] - others, axis=2).min(axis=1)
        if apart[0] < ALIKE:
            colours[g] = choices[apart.argmax()]
    return colours


def span_colours(tree: Tree, start: np.ndarray, stop: np.ndarray) -> list[str]:
    """Colour runs of `tree.order`. The suggested groups share out the circle of hues.

    A run takes the middle of its range of hues, and its lightness from the split that begins it.
    """
    k = int(tree.layers[tree.suggested]) if tree.structured else min(len(tree.gaps) + 1, 6)
    ranks = np.argsort(tree.gaps[: k - 1])
    edges = np.concatenate([[0], tree.gaps[ranks], [tree.n]])
    # Larger groups get more hues. Each coarser layer leaves gaps, so that relatives look alike.
    widths, gaps = np.diff(edges) ** 0.75, np.zeros(k)
    for coarse in tree.layers[(tree.layers > 1) & (tree.layers < k)].tolist():
        gaps += np.append(ranks < coarse - 1, True) * 0.15 * widths.sum() / coarse
    widths, gaps = np.array([widths, gaps]) * 360 / (widths.sum() + gaps.sum())
    middles = np.cumsum(widths + gaps) - gaps - (widths + widths[0]) / 2
    halves = np.minimum(widths, WIDEST_HUES) / 2
    first, last = (np.searchsorted(edges, at, "right") - 1 for at in (start, stop - 1))
    low, high = (
        middles[g] + halves[g] * (2 * (at - edges[g]) / np.diff(edges)[g] - 1)
        for g, at in ((first, start), (last, stop))
    )
    # How many splits of its suggested group come before each later split, and itself.
    finer = tree.gaps[k - 1 :]
    holders = np.searchsorted(edges, finer, "right") - 1
    order = np.argsort(holders, kind="stable")
    turns = np.zeros(tree.n, np.int64)
    holders = holders[order]
    turns[finer[order]] = 1 + np.arange(len(order)) - np.searchsorted(holders, holders)
    lightness = LIGHTNESS[np.where(first == last, first % len(LIGHTNESS), 0)]
    lightness = 0.46 + (lightness - 0.46 + 0.4 * GOLDEN * turns[start]) % 0.4
    return _hex(lightness, FIRST_HUE + (low + high) / 2)


def _hex(lightness: np.ndarray, degrees: np.ndarray) -> list[str]:
    """From OKLCH to sRGB, with as much of `CHROMA` as a screen can show."""
    chroma, angle = np.full(len(lightness), CHROMA), np.radians(degrees)
    for _ in range(12):
        lab = np.column_stack([lightness, chroma * np.cos(angle), chroma * np.sin(angle)])
        rgb = (lab @ TO_CONES.T) ** 3 @ TO_RGB.T
        chroma[((rgb < 0) | (rgb > 1)).any(axis=1)] *= 0.92
    rgb = rgb.clip(0, 1)
    rgb = np.where(rgb > 0.0031308, 1.055 * rgb ** (1 / 2.4) - 0.055, 12.92 * rgb)
    return [f"#{r:02x}{g:02x}{b:02x}" for r, g, b in np.rint(255 * rgb).astype(int).tolist()]


class Claim(NamedTuple):
    nodes: np.ndarray  # input positions
    colour: str


class Colouring(NamedTuple):
    homes: np.ndarray  # for each node, its main group or else its largest block
    colours: np.ndarray  # for each block, in hex
    centres: np.ndarray  # of the first blocks


def _some(nodes: np.ndarray) -> np.ndarray:
    return nodes[:: len(nodes) // MAX_SAMPLED + 1]


def tree_claims(tree: Dendrogram, order: np.ndarray) -> list[Claim]:
    """Give each colour a run of the leaves `order`. A split's smaller side takes a new one."""
    heights = np.minimum(
        tree.heights, 2 * tree.heights[np.isfinite(tree.heights)].max(initial=1e-30)
    )

    def best_split(start: int, stop: int) -> tuple[float, int]:
        left = np.arange(1, stop - start)
        # The sizes count too, or outliers would use up the colours.
        worth = heights[start : stop - 1] * np.sqrt(left * left[::-1] / (stop - start))
        return (worth.max(), start + 1 + int(worth.argmax())) if len(left) else (-1.0, start)

    runs, splits = [(0, len(order))], [best_split(0, len(order))]
    while len(runs) < min(len(PALETTE), len(order)):
        i = splits.index(max(splits))
        (start, stop), cut = runs[i], splits[i][1]
        runs[i], smaller = sorted([(start, cut), (cut, stop)], key=lambda run: run[0] - run[1])
        runs.append(smaller)
        splits[i] = best_split(*runs[i])
        splits.append(best_split(*smaller))
    return [Claim(order[start:stop], PALETTE[i]) for i, (start, stop) in enumerate(runs)]


def claims_of(result: Blocks, paint: Colouring) -> list[Claim]:
    """Return the claims that pass a result's colours on to another of the same nodes."""
    blocks = zip(result.members[:MAX_COLOURED], paint.colours.tolist(), strict=False)
    return [Claim(nodes, colour) for nodes, colour in blocks if colour != ALONE]


def _main_blocks(result: Blocks) -> np.ndarray:
    if isinstance(result, Groups):
        return result.labels
    homes = np.empty(len(result.ids), np.int64)
    for position in reversed(range(len(result.members))):
        homes[result.members[position]] = position
    return homes


def colouring(result: Blocks, places: np.ndarray, claims: Sequence[Claim] = ()) -> Colouring:
    """Colour the groups or blocks of nodes at `places`, (n, d).

    A block takes the first claim that it wins. The others take unused colours, and when none is
    left, the one whose blocks are farthest away.
    """
    homes, sizes = _main_blocks(result), np.array([len(block) for block in result.members])
    centres = np.array([_centre(places[_some(nodes)]) for nodes in result.members[:MAX_COLOURED]])
    if isinstance(result, Groups):
        return Colouring(homes, np.array(group_colours(result)), centres)
    colours = np.where(sizes == 1, ALONE, "")
    for nodes, colour in claims:
        block = np.bincount(homes[_some(nodes)]).argmax()
        if not colours[block]:
            colours[block] = colour
    first = colours[: len(centres)]
    for block in np.flatnonzero(first == ""):
        apart = np.abs(centres - centres[block]).sum(axis=1, dtype=float)
        first[block] = max(PALETTE, key=lambda own: apart[first == own].min(initial=np.inf))
    colours[colours == ""] = np.take(PALETTE, np.flatnonzero(colours == ""), mode="wrap")
    return Colouring(homes, colours, centres)


def _centre(places: np.ndarray) -> np.ndarray:
    """The place nearest the middle, so that the number of a ring is on the ring."""
    return places[np.square(places - np.median(places, axis=0)).sum(axis=1).argmin()]


def colourings(
    results: Sequence[Blocks], places: np.ndarray, claims: Sequence[Claim]
) -> list[Colouring]:
    """Colour results that run from coarse to fine, each from the one before."""
    found = []
    for result in results:
        found.append(colouring(result, places, claims))
        claims = claims_of(result, found[-1])
    return found


def prominent(result: Blocks) -> list[int]:
    """Return the blocks that are large enough to carry their number on a map."""
    least = 1 if isinstance(result, Groups) else max(len(result.ids) / 500, 2)
    return [i for i, block in enumerate(result.members[:MAX_NUMBERED]) if len(block) >= least]
