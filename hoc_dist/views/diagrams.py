"""The shapes of two diagrams, of sharing and of splits, whatever draws them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.results.blocks import Blocks
from hoc_dist.results.groups import Groups

WIDTH = 1.4  # of the diagram of sharing, whose height is 1
MOST_DISCS = 100
MOST_LINKS = 150
LINKS_A_DISC = 2
MOST_WRITTEN = 40
MOST_CAPTIONED = 30  # discs
SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
LETTER = 0.014  # the width of a digit
LEAST_RIBBON = 0.1  # of the finer group


class Sharing(NamedTuple):
    """A disc for each of the first blocks, and links between those that share the most nodes."""

    xy: np.ndarray  # (discs, 2)
    radii: np.ndarray
    links: np.ndarray  # (links, 3): two blocks and the nodes in both, the most first
    pairs: int  # that share any node
    written: list[tuple[float, float, int]]  # the counts that can be written on their links
    captions: list[tuple[float, float, str]]  # and the captions that fit beside their discs


def shared_pairs(result: Blocks) -> np.ndarray:
    """Return a row (a, b, nodes in both) for each a < b that share any, the most first."""
    held = result.to_sparse()[result.counts > 1]
    common = (held.T @ held).tocoo()
    pairs = np.column_stack([common.row, common.col, common.data])[common.row < common.col]
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0], -pairs[:, 2]))]


def sharing(result: Blocks, centres: np.ndarray, captions: Sequence[str] = ()) -> Sharing:
    """Put each block's disc about where its centre is on a map."""
    sizes = np.array([len(nodes) for nodes in result.members[:MOST_DISCS]])
    if isinstance(result, Groups):
        sizes = np.bincount(result.labels, minlength=result.k)[:MOST_DISCS]
    k, pairs = len(sizes), shared_pairs(result)
    links = pairs[pairs[:, 1] < k][: min(max(LINKS_A_DISC * k, 15), MOST_LINKS)]
    largest = min(0.085, 0.2 / np.sqrt(k))
    radii = np.maximum(largest * np.sqrt(sizes / sizes.max()), min(0.026, largest))
    captions = captions if k <= MOST_CAPTIONED and any(captions) else ()
    low = radii[:, None] + (0.05 if captions else 0.01)
    high = np.array([WIDTH, 1]) - low
    span = np.ptp(centres[:k], axis=0)
    unit = (centres[:k] - centres[:k].min(axis=0) + (span == 0) / 2) / np.where(span > 0, span, 1)
    xy = low + unit * (high - low)
    nudges = np.random.default_rng(0).uniform(-0.003, 0.003, (k, 2))  # part discs on one spot
    clearance = radii[:, None] + radii + min(0.25, 0.55 / np.sqrt(k))
    for _ in range(150):
        offsets = (xy + nudges)[:, None] - (xy + nudges)
        apart = np.sqrt(np.square(offsets).sum(axis=2)) + np.eye(k) + 1e-9
        push = (np.maximum(clearance - apart, 0) / apart)[..., None] * offsets
        xy = np.clip(xy + 0.25 * push.sum(axis=1), low, high)
    placed, taken = _captions(xy, radii, links, captions)
    return Sharing(xy, radii, links, len(pairs), _written(xy, taken, links), placed)


def _covers(taken: np.ndarray, circles: np.ndarray) -> bool:
    """Whether any of some circles (x, y, radius) meets any of those that are taken."""
    offsets = circles[:, None, :2] - taken[:, :2]
    distances = np.hypot(offsets[..., 0], offsets[..., 1])
    return bool((distances <= circles[:, 2:] + taken[:, 2]).any())


def _captions(
    xy: np.ndarray, radii: np.ndarray, links: np.ndarray, captions: Sequence[str]
) -> tuple[list[tuple[float, float, str]], np.ndarray]:
    """Put each caption on the free side of its disc that its links leave emptiest.

    Also return the circles that the discs and the captions cover.
    """
    taken, found = np.column_stack([xy, radii]), []
    for block, text in enumerate(captions):
        half = LETTER * len(text) * 0.6
        ends = links[(links[:, :2] == block).any(axis=1)]
        pull = ends[:, 2] @ (xy[ends[:, :2].sum(axis=1) - block] - xy[block])
        for side in SIDES[np.argsort(SIDES @ pull, kind="stable")] if text else ():
            x, y = xy[block] + side * (radii[block] + np.array([half, 0]) + 1.7 * LETTER)
            x = np.clip(x, half, WIDTH - half)
            along = x + np.linspace(-half, half, len(text))
            letters = np.column_stack(np.broadcast_arrays(along, y, 1.2 * LETTER))
            if not _covers(taken, letters):
                taken = np.vstack([taken, letters])
                found.append((round(float(x), 4), round(float(y), 4), text))
                break
    return found, taken


def _written(
    xy: np.ndarray, taken: np.ndarray, links: np.ndarray
) -> list[tuple[float, float, int]]:
    """Find a free spot for the count of each link, the widest first."""
    found = []
    for a, b, nodes in links[:MOST_WRITTEN].tolist():
        radius = LETTER * (1 + len(f"{nodes:,}")) / 2
        for along in (0.5, 0.4, 0.6, 0.3, 0.7):
            x, y = (xy[a] + along * (xy[b] - xy[a])).round(4).tolist()
            if not _covers(taken, np.array([[x, y, radius]])):
                taken = np.vstack([taken, [x, y, radius]])
                found.append((x, y, nodes))
                break
    return found


class Row(NamedTuple):
    """The main groups at one k as bars along a line of length 1, and ribbons from the row above."""

    lefts: np.ndarray
    widths: np.ndarray
    ribbons: np.ndarray  # (ribbons, 3): the coarse group, the fine one and the nodes in both
    spans: np.ndarray  # (ribbons, 3): its left edge above, its left edge below, and its width


def splits(scales: Sequence[Groups], order: np.ndarray) -> list[Row]:
    """Lay out groups from coarse to fine, each under the one that holds most of it."""
    n, rank = len(order), np.argsort(order)
    filled = max(0.85, 1 - 0.006 * (scales[-1].k - 1))
    rows: list[Row] = []
    for coarse, fine in zip([None, *scales], scales, strict=False):
        sizes = np.bincount(fine.labels, minlength=fine.k)
        above = np.zeros(fine.k) if coarse is None else rows[-1].lefts[fine.within(coarse)]
        along = np.lexsort((np.bincount(fine.labels, rank, fine.k) / sizes, above))
        widths, gap = sizes * filled / n, (1 - filled) / fine.k
        lefts = np.empty(fine.k)
        lefts[along] = np.cumsum(widths[along] + gap) - widths[along] - gap / 2
        ribbons, spans = np.empty((0, 3), int), np.empty((0, 3))
        if coarse is not None:
            pairs, counts = np.unique(coarse.labels * fine.k + fine.labels, return_counts=True)
            ribbons = np.column_stack([*np.divmod(pairs, fine.k), counts])
            tops, bottoms, wide = (
                rows[-1].lefts[ribbons[:, 0]],
                lefts[ribbons[:, 1]],
                counts * filled / n,
            )
            spans = np.column_stack(
                [_stack(tops, bottoms, wide), _stack(bottoms, tops, wide), wide]
            )
            main = fine.within(coarse)[ribbons[:, 1]] == ribbons[:, 0]
            drawn = main | (counts >= LEAST_RIBBON * sizes[ribbons[:, 1]])
            ribbons, spans = ribbons[drawn], spans[drawn]
        rows.append(Row(lefts, widths, ribbons, spans))
    return rows


def _stack(bars: np.ndarray, other_ends: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Set ribbons side by side from the left edges of their bars, so that few cross."""
    order = np.lexsort((other_ends, bars))
    before = np.cumsum(widths[order]) - widths[order]
    lefts = np.empty(len(bars))
    lefts[order] = bars[order] + before - before[np.searchsorted(bars[order], bars[order])]
    return lefts
