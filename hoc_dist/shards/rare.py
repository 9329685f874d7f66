"""Groups so rare that the sample holds too few of their rows to find them.

A row's *remoteness* is its distance to its k-th nearest sampled row, over that row's own such
distance. A second pass keeps the most remote rows. Most are the tails of known groups, or noise.
Those that form a group of their own join the sample.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hoc_dist.errors import StoreError
from hoc_dist.inputs.transform import Transform
from hoc_dist.neighbours import cells
from hoc_dist.neighbours.dense import ScannedSpace, TreeSpace
from hoc_dist.neighbours.search import EXACT_ROWS, space_of
from hoc_dist.neighbours.sharing import shared
from hoc_dist.neighbours.space import Lists, Space
from hoc_dist.network import Network
from hoc_dist.settings import NEIGHBOURS
from hoc_dist.shards.prototypes import Members, Prototypes
from hoc_dist.shards.rows import Rules, checked, to_bytes
from hoc_dist.shards.sampling import FOLDER, drawn, least
from hoc_dist.shards.source import Reader, Shard, digest
from hoc_dist.store.archive import Archive

CANDIDATES = 0.5  # of the sample's size: the remote rows that are looked at, about
MOST_REMOTE = 0.025  # and of all the rows, at most
LEAST_ABOVE = 30  # sampled rows above the bound on remoteness, so that it is well measured
ADDED = 0.1  # of the sample, at most
OUTER = 5  # rows that are searched, for each that is to be kept
MOST_PROBES = 16  # a rough distance will do
NEARER = 0.8  # scattered noise is hardly nearer to itself than to the sample
LINGER = 3.0  # seconds

Arrays = dict[str, np.ndarray]


def _search(space: Space) -> Callable[[np.ndarray, int], Lists]:
    """Find the nearest rows of a space: by an inverted file if they are many, and else exactly."""
    if space.n <= EXACT_ROWS or not isinstance(space, ScannedSpace) or isinstance(space, TreeSpace):
        return space.nearest
    centres, probes = cells.make_cells(space, NEIGHBOURS)
    chosen = cells.Cells(centres, min(probes + 1, MOST_PROBES, len(centres)))
    return cells.InvertedFile(space, chosen, cells.homes_of(space, centres, space.rows)).search


def _space(points: np.ndarray, metric: Any) -> Space:
    return space_of(Network.of_points(points, []), str(metric))


class Cover:
    """How well a sample covers other rows."""

    def __init__(self, saved: Arrays):
        self._saved = saved
        self._space = space = _space(saved["points"], saved["metric"])
        self._prototypes = prototypes = Prototypes.of(space)
        self._nearest = _search(space) if prototypes is None else Members(space, prototypes).nearest
        self._radii = np.full(self._space.n, np.nan)  # found as they are needed, by any thread
        steps = {key[1:]: value for key, value in saved.items() if key.startswith(".")}
        self._transform = Transform.from_arrays(steps)

    @classmethod
    def fit(cls, points: np.ndarray, transform: Transform, metric: str, rows: int) -> Arrays:
        """Measure a sample of `rows` rows against itself, and return all that is to be saved."""
        steps = {f".{key}": value for key, value in transform.to_arrays().items()}
        saved = {"points": points, "metric": np.array(metric), **steps}
        cover = cls(saved)
        space, prototypes = cover._space, cover._prototypes
        share = min(CANDIDATES * space.n / rows, MOST_REMOTE)
        tried = np.arange(space.n) if prototypes is None else prototypes.held_out
        above = max(int(share * len(tried)), LEAST_ABOVE)
        if prototypes is not None:
            reach = np.sort(prototypes.reach(space.rows[tried]))
            # Rows of a prototype that has too few members are all searched, so they do not count.
            reach = reach[reach < np.inf]
            saved["inner"] = (
                reach[max(len(reach) - OUTER * above, 0)] if len(reach) else np.array(0)
            )
        outer = space.rows[tried][cover._outer(space.rows[tried])]
        own = np.sort(cover._remoteness(outer, NEIGHBOURS + 1))[::-1]
        return saved | {"bound": np.array(own[min(above, len(own) - 1)] if len(own) else np.inf)}

    def points(self, values: Any) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.whiten(self._transform.apply(values))

    def _outer(self, queries: np.ndarray) -> np.ndarray:
        """The rows that lie far from their prototypes. Only those are searched."""
        if self._prototypes is None:
            return np.arange(len(queries))
        return np.flatnonzero(self._prototypes.reach(queries) > self._saved["inner"])

    def _last(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the k-th nearest sampled row, and that row."""
        if not len(queries):
            return np.zeros(0), np.zeros(0, np.int32)
        keys, found = self._nearest(queries, k)
        return self._space.distances(keys[:, -1]), found[:, -1]

    def _remoteness(self, queries: np.ndarray, k: int = NEIGHBOURS) -> np.ndarray:
        distances, last = self._last(queries, k)
        new = np.unique(last[np.isnan(self._radii[last])])
        self._radii[new] = self._last(self._space.rows[new], NEIGHBOURS + 1)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(distances / self._radii[last], nan=0.0, posinf=1e300)

    def remote(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows whose remoteness is over the bound, and that remoteness."""
        queries = self._space.place(self.points(values))
        rows = self._outer(queries)
        remoteness = self._remoteness(queries[rows])
        over = remoteness > self._saved["bound"]
        return rows[over], remoteness[over]

    def grouped(self, values: Any, remoteness: np.ndarray) -> np.ndarray:
        """Mark the remote rows that form groups of their own.

        Such rows are nearer to each other than to the sample. So are the tails of a group in few
        dimensions, but their remoteness piles up at the bound, and a group's stands clear of it.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        n, points = len(remoteness), self.points(values)
        if n <= NEIGHBOURS:
            return np.zeros(n, bool)
        to_sample = self._last(self._space.place(points), NEIGHBOURS)[0]
        own = _space(points, self._saved["metric"])
        keys, found = _search(own)(own.place(points), NEIGHBOURS + 1)
        dense = own.distances(keys[:, -1]) < NEARER * to_sample
        rows, others = np.repeat(np.arange(n), NEIGHBOURS + 1), own.first[found.reshape(-1)]
        links = dense[rows] & dense[others]
        graph = coo_array((np.ones(links.sum(), bool), (rows[links], others[links])), (n, n))
        component = connected_components(graph, directed=False)[1]
        kept, bound = np.zeros(n, bool), remoteness.min()
        for label in np.flatnonzero(np.bincount(component) > NEIGHBOURS):
            low, middle = np.quantile(remoteness[component == label], [0.1, 0.5], method="lower")
            # In an exponential tail the first is a sixth of the second.
            kept[component == label] = low - bound > (middle - low) / 2
        return kept


@dataclass(frozen=True)
class Wave:
    """A pass over all the rows for those that the sample saved under `cover` leaves remote."""

    rules: Rules
    cover: str
    size: int

    def key(self, reader: Reader, shard: Shard) -> str:
        return f"{FOLDER}/{digest(shard.identity, self.cover)}"


def load_cover(archive: Archive, key: str) -> Cover:
    if (saved := archive.get(key)) is None:
        raise StoreError(f"{archive.files.name} lost its sample: run the command again")
    return Cover(saved)


def remote_task(reader: Reader, shard: Shard, wave: Wave, archive: Archive) -> None:
    """Save a shard's remote rows, the most remote first, unless they are there."""
    if archive.get(key := wave.key(reader, shard)) is not None:
        return

    def tables(cover: Cover) -> Iterable[pa.Table]:
        for batch in checked(reader, shard, wave.rules, None, along=True):
            rows, remoteness = cover.remote(batch.values)
            yield drawn(reader, batch, rows, -remoteness)

    with shared(wave.cover, lambda: load_cover(archive, wave.cover), LINGER) as cover:
        archive.put(key, table=to_bytes(least(reader, tables(cover), wave.size)))
