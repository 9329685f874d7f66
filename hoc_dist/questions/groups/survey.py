"""What each split of a trial does: the modularity it adds, and the valley it follows."""

from typing import NamedTuple

import numpy as np

from hoc_dist.questions.groups.cuts import Cut
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.metrics import facts

PROBE_LINKS = 2**18
NO_BORDER = 0.5  # of a mean link: a cluster of a few points lists far ones, but only faintly
MOST_DIMENSIONS = 16


class Probe(NamedTuple):
    """Evenly spaced links of the graph, between store positions. A user's lies in no space."""

    source: np.ndarray
    target: np.ndarray
    strength: np.ndarray  # float64, summing to 1
    dimension: float | None  # of the space around a typical point
    sparseness: np.ndarray | None  # minus the log of the density of points around each link


class Surveyed(NamedTuple):
    """One trial, with a value for each of its splits."""

    cut: Cut  # with the cells of a sample only
    gains: np.ndarray  # in modularity; without a graph, in the part of all pairs that are parted
    depths: np.ndarray  # the log of the density on its sparser side, over that along its border


def probe(graph: Graph, position: np.ndarray, metric: str) -> Probe:
    """`position` has each canonical node's place in the store."""
    starts, targets, strengths = graph.starts, graph.targets, graph.strengths
    entries = np.arange(0, len(targets), len(targets) // PROBE_LINKS + 1)
    sources, targets = np.searchsorted(starts, entries, side="right") - 1, targets[entries]
    weights = strengths[entries].astype(float)
    ends = position[sources], position[targets], weights / (weights.sum() or 1)
    if (distances := graph.distances) is None:
        return Probe(*ends, None, None)
    power = 2 if facts(metric).angular or facts(metric).power == 2 else 1
    dimension = dimension_of(distances, power)
    # Rounded, since the last bits of a logarithm vary between processors.
    a, b = (np.log(_mean_distance(distances[nodes])).round(4) for nodes in (sources, targets))
    return Probe(*ends, dimension, dimension / power * (a + b) / 2)


def dimension_of(distances: np.ndarray, power: int = 1) -> float:
    """From how fast the distances to a node's neighbours grow (Levina and Bickel, 2004).

    The `distances` are lengths to this `power`.
    """
    some = distances[:: len(distances) // 2000 + 1]
    some = some[np.isfinite(some).all(axis=1) & (some > 0).all(axis=1)]
    if some.shape[1] < 2 or not len(some):
        return 2.0  # too few points to tell
    growth = np.log(some[:, -1:] / some[:, :-1]).mean() / power
    return round(float(1 / np.clip(growth, 1 / MOST_DIMENSIONS, 1)), 1)


def survey(cut: Cut, nodes: np.ndarray, links: Probe | None) -> Surveyed:
    """Measure a trial's splits, and keep the cells of `nodes` only."""
    kept, count = cut._replace(cells=cut.cells[nodes]), len(cut.splits)

    def by_side(cells: np.ndarray) -> np.ndarray:
        return np.diff(np.append(0, np.cumsum(cells))[cut.splits])

    if links is None or not len(links.source):
        return Surveyed(
            kept, 2 * by_side(cut.sizes / cut.sizes.sum()).prod(axis=1), np.zeros(count)
        )
    a, b = cut.cells[links.source].astype(np.int64), cut.cells[links.target].astype(np.int64)
    crosses = np.flatnonzero(a != b)
    low, high = np.minimum(a, b)[crosses], np.maximum(a, b)[crosses]
    ranks = _first_split_between(cut, low, high)
    # A split also parts both its sides from the strays beside them, which is not its border.
    start, _, stop = np.vstack([cut.splits, [0, 0, 0]])[ranks].T
    across = (start <= low) & (high < stop)

    def sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over the links of each split's two sides, and over those that cross its border."""
        border = np.bincount(ranks[across], values[crosses[across]], count)
        return by_side(np.bincount(a, values, len(cut.sizes))), border

    volumes, crossing = sums(links.strength)
    parted = np.bincount(ranks, links.strength[crosses], count + 1)[:count]
    depths = np.zeros(count)
    if links.sparseness is not None:
        sides, border = sums(links.strength * links.sparseness)
        inside = (sides / np.maximum(volumes, 1e-12)).max(axis=1)
        depths = border / np.maximum(crossing, 1e-300) - inside
        depths[crossing * len(a) < NO_BORDER] = np.inf
        depths[volumes.min(axis=1) < 1e-12] = 0  # no link of that side was probed
    return Surveyed(kept, 2 * volumes.prod(axis=1) - parted, depths)


def _mean_distance(distances: np.ndarray) -> np.ndarray:
    known = np.isfinite(distances)
    return np.maximum(distances.sum(axis=1, where=known) / known.sum(axis=1).clip(1), 1e-300)


def _first_split_between(cut: Cut, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The rank of the first split that parts each cell `low` from a later cell `high`."""
    count = len(cut.splits)
    ranks = np.full(len(cut.sizes) + 1, count)  # of the split before each cell
    np.minimum.at(ranks, cut.splits, np.arange(count)[:, None])
    found, level = np.empty(len(low), np.int64), np.frexp(high - low)[1] - 1
    for power in range(int(level.max(initial=0)) + 1):  # `ranks` has the least of 2^power in a row
        here = level == power
        found[here] = np.minimum(ranks[low[here] + 1], ranks[high[here] + 1 - 2**power])
        ranks = np.minimum(ranks[: -(2**power)], ranks[2**power :])
    return found
