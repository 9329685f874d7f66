"""The steps from a network to its neighbour lists. Each is a pure function of the data."""

import math
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.neighbours import axes, cells, pruned
from hoc_dist.neighbours.coded import CodedFile, can_be_coded, measured
from hoc_dist.neighbours.dense import (
    TREE_WIDTH,
    EuclideanSpace,
    ScannedSpace,
    ScipySpace,
    TreeSpace,
)
from hoc_dist.neighbours.lists import Neighbours, cleaned
from hoc_dist.neighbours.matrix import MatrixSpace
from hoc_dist.neighbours.pieces import find_bridges
from hoc_dist.neighbours.space import Space
from hoc_dist.neighbours.sparse import SparseSpace
from hoc_dist.network import Network
from hoc_dist.settings import NEIGHBOURS, Settings, metric_name
from hoc_dist.trials.metrics import facts, length_power
from hoc_dist.trials.routes.graph import stays_sparse

EXACT_SECONDS = 2.5  # an exact search that takes no longer is cheap
EXACT_ROWS = 4000  # as is any of so few rows
CODED_GAIN = 4  # how many times faster bytes are scanned than floats
AXES_VALUES = 2**23  # from so many, a search along a few axes repays finding them
TASK_SECONDS = 1.0
PART_ENTRIES = 2**22  # of the lists, or of the probes, that one task holds

Arrays = dict[str, np.ndarray]


class Plan(NamedTuple):
    parts: int
    cells: cells.Cells | None  # None unless the search probes cells
    seconds: float  # of processor time, roughly
    axes: np.ndarray | None = None  # along which the cells lie, if not along the features

    def arrays(self) -> Arrays:
        centres, probes = self.cells or (np.empty(0), 0)
        numbers = {"parts": self.parts, "probes": probes, "seconds": self.seconds}
        arrays = {"centres": centres} | ({} if self.axes is None else {"axes": self.axes})
        return arrays | {name: np.array(value) for name, value in numbers.items()}

    @classmethod
    def of(cls, arrays: Arrays) -> "Plan":
        probes = int(arrays["probes"])
        found = cells.Cells(arrays["centres"], probes) if probes else None
        return cls(int(arrays["parts"]), found, float(arrays["seconds"]), arrays.get("axes"))


def link_count(n: int, settings: Settings) -> int:
    return max(1, min(settings.neighbours or NEIGHBOURS, n - 1))


def list_length(n: int, settings: Settings) -> int:
    """Points that move need more candidates than links."""
    return max(1, min((2 if settings.dither == "data" else 1) * link_count(n, settings), n - 1))


def space_of(network: Network, metric: str) -> Space:
    metric = metric_name(metric)
    if network.matrix is not None:
        return MatrixSpace(network.n, network.matrix)
    if stays_sparse(network, metric):
        return SparseSpace(network.sparse_points, metric)
    points = network.widened().features if network.points is None else network.points
    if not facts(metric).from_squares:
        return ScipySpace(points, metric)
    return (TreeSpace if points.shape[1] <= TREE_WIDTH else EuclideanSpace)(points, metric)


class Search:
    """Plan; if approximate, find the `homes` of each part; find its `lists`; then `gather` them.

    Threads may share a search. How the rows are split into parts changes no result.
    """

    def __init__(self, network: Network, settings: Settings):
        self.space = space_of(network, settings.metric)
        self.k, self._links = list_length(network.n, settings), link_count(network.n, settings)
        self._power = length_power(settings.metric)
        self._indexing = threading.RLock()
        self._along: Any = None
        self._file: cells.InvertedFile | CodedFile | None = None
        # Trials that move the points make up for a missed candidate, so their search is cheaper.
        self._coded = settings.dither == "data" and can_be_coded(self.space)
        self._pruned = settings.dither == "data" and _is_worth_pruning(self.space)
        self._effort = cells.CODED if self._coded or self._pruned else cells.PLAIN
        self._postings: pruned.PrunedIndex | None = None

    def plan(self) -> Plan:
        space, chosen, along = self.space, None, None
        seconds, width = space.pair_seconds * space.n**2, self.k  # width: entries of a row
        divisible = isinstance(space, ScannedSpace) and not isinstance(space, TreeSpace)
        gain = CODED_GAIN if self._coded else 1
        if divisible and seconds * gain**2 > EXACT_SECONDS and space.n > EXACT_ROWS:
            assert isinstance(space, ScannedSpace)
            along, nearest = self._find_axes()
            found = cells.make_cells(self._screened(along), self._links, self._effort, nearest)
            share = 2 * found.probes / len(found.centres) / gain
            share *= 1 if along is None else (32 + len(along)) / (32 + along.shape[1])
            if share < 1:  # or else nothing is saved
                chosen, seconds, width = found, seconds * share, max(width, found.probes)
        if self._pruned:
            seconds = pruned.ROW_SECONDS * pruned.effort(space.n) * space.n
        parts = max(min(seconds / TASK_SECONDS, 256), space.n * width / PART_ENTRIES)
        # An even number keeps two threads busy to the end.
        count = min(space.n, 1 if parts < 0.005 else 2 * math.ceil(parts / 2))
        return Plan(count, chosen, seconds, along)

    def _find_axes(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Any axes to screen along, and the first sample's nearest if those were needed."""
        space, k = self.space, self._links
        wide = (
            self._coded and space.rows.size >= AXES_VALUES and axes.most_axes(space.rows.shape[1])
        )
        if not wide or space.n <= axes.RIVALS * k:
            return None, None
        sample = cells.samples(space.n, self._effort)[0]
        found = space.nearest_to_few(space.rows[sample], axes.RIVALS * k + 1).found
        training = cells.drawn(space.n, 2, axes.TRAINING_ROWS)
        return axes.find_axes(space.rows, training, sample, found[:, 1:]), found[:, : k + 1]

    def _screened(self, along: np.ndarray | None) -> Any:
        """The space in which the cells lie. A search has only one."""
        with self._indexing:
            self._along = self._along or axes.along(self.space, along)
            return self._along

    def _span(self, plan: Plan, part: int) -> slice:
        return slice(part * self.space.n // plan.parts, (part + 1) * self.space.n // plan.parts)

    def homes(self, plan: Plan, part: int) -> np.ndarray:
        """The cell of each row of a part."""
        assert plan.cells is not None
        space = self._screened(plan.axes)
        return cells.homes_of(space, plan.cells.centres, space.rows[self._span(plan, part)])

    def lists(self, plan: Plan, part: int, homes: Callable[[], np.ndarray]) -> Arrays:
        """The neighbours of some `rows`, themselves left out. `homes` gives those of all parts."""
        space, span = self.space, self._span(plan, part)
        if self._pruned:
            assert isinstance(space, SparseSpace)
            with self._indexing:
                self._postings = self._postings or pruned.PrunedIndex(space)
            rows = self._postings.order[span]
            keys, found = self._postings.search(rows, self.k + 1)
        elif plan.cells is None:
            rows = np.arange(span.start, span.stop, dtype=np.int32)
            keys, found = space.nearest(space.rows[span], self.k + 1)
        else:
            screened = self._screened(plan.axes)
            kind: Any = CodedFile if self._coded else cells.InvertedFile
            with self._indexing:
                self._file = file = self._file or kind(screened, plan.cells, homes())
            rows = file.order[span]
            if isinstance(file, CodedFile):
                found = file.shortlists(screened.rows[rows], self.k + 1)
                keys, found = measured(space.rows, rows, space.rows, found)
            else:
                keys, found = file.search(space.rows[rows], self.k + 1)
        others = _others(found, rows)
        shape = len(rows), self.k
        return {
            "rows": rows,
            "keys": keys[others].reshape(shape),
            "found": found[others].reshape(shape),
        }

    def gather(self, plan: Plan, parts: Iterable[Arrays]) -> tuple[np.ndarray, np.ndarray, float]:
        """The lists of all the space's rows, their distances, and the recall (NaN if exact)."""
        space, self._file, self._postings, self._along = self.space, None, None, None
        found, distances = np.empty((space.n, self.k), np.int32), np.empty((space.n, self.k))
        for part in parts:
            found[part["rows"]] = part["found"]
            distances[part["rows"]] = space.distances(part["keys"])
        exact = plan.cells is None and not self._pruned
        return found, distances, np.nan if exact else self._recall(distances)

    def as_found(self, found: np.ndarray, distances: np.ndarray) -> Arrays:
        """Gathered lists over canonical nodes, with their bridges, for `neighbour_graph`."""
        space = self.space
        source, target, gaps = find_bridges(space, found)
        if space.n < len(space.original):
            row = np.searchsorted(space.first, space.original)
            found, distances = np.append(space.first, np.int32(-1))[found[row]], distances[row]
        return {
            "nearest": found,
            "distances": distances,
            "original": space.original,
            "source": space.first[source],
            "target": space.first[target],
            "gaps": gaps,
        }

    def gathered(self, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """Undo `as_found`."""
        first, found = self.space.first, arrays["nearest"][self.space.first]
        rows = np.where(found < 0, -1, np.searchsorted(first, found)).astype(np.int32)
        return rows, arrays["distances"][first]

    def cleaned(self, found: np.ndarray, distances: np.ndarray) -> Neighbours:
        """Gathered lists as groups need them. They are changed."""
        return cleaned(self.space, found, distances, self._links, self._power)

    def _recall(self, distances: np.ndarray) -> float:
        """The share of a sample's k links that are no longer than its true k-th."""
        space, sample, k = self.space, cells.samples(self.space.n, self._effort)[1], self._links
        keys, found = space.nearest_to_few(space.rows[sample], k + 1)
        true = space.distances(keys[_others(found, sample)].reshape(len(sample), k))
        rounding = 1e-5 if self._coded else 0.0  # a coded file adds up in another order
        return float((distances[sample, :k] <= true[:, -1:] * (1 + rounding)).mean())

    @property
    def sample_size(self) -> int:
        """The rows on which the recall is measured."""
        return self._effort.sample


def _is_worth_pruning(space: Space) -> bool:
    return (
        isinstance(space, SparseSpace)
        and space.n > EXACT_ROWS
        and space.pair_seconds * space.n > max(EXACT_SECONDS / space.n, pruned.ROW_SECONDS)
    )


def _others(found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mark all of each list but the row itself, or else but its last."""
    others = found != rows[:, None]
    others[others.all(axis=1), -1] = False
    return others
