"""Groups so rare that the sample holds too few of their rows to find them.

A row's *remoteness* is its distance to its k-th nearest sampled row, over that row's own such
distance. A second pass keeps the most remote rows. Most are the tails of known groups, or noise.
Those that form a group of their own join the sample.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hoc_dist.errors import StoreError
from hoc_dist.inputs.transform import Transform
from hoc_dist.neighbours.sharing import shared
from hoc_dist.settings import NEIGHBOURS
from hoc_dist.shards.index import Index
from hoc_dist.shards.rows import Rules, checked, to_bytes
from hoc_dist.shards.sampling import FOLDER, drawn, least
from hoc_dist.shards.source import Reader, Shard, digest
from hoc_dist.store.archive import Archive

CANDIDATES = 0.5  # of the sample's size: the remote rows that are looked at, about
MOST_REMOTE = 0.025  # and of all the rows, at most
LEAST_ABOVE = 30  # sampled rows above the bound on remoteness, so that it is well measured
ADDED = 0.1  # of the sample, at most
INNER = 0.9  # the share of a cell, nearest its centre, that is not searched at all
NEARER = 0.8  # scattered noise is hardly nearer to itself than to the sample
LINGER = 3.0  # seconds

Arrays = dict[str, np.ndarray]


class Cover:
    """How well a sample covers other rows."""

    def __init__(self, saved: Arrays):
        self._saved = saved
        self.index = Index(saved["points"], str(saved["metric"]), NEIGHBOURS)
        steps = {key[1:]: value for key, value in saved.items() if key.startswith(".")}
        self._transform = Transform.from_arrays(steps)

    @classmethod
    def fit(cls, points: np.ndarray, transform: Transform, metric: str, rows: int) -> Arrays:
        """Measure a sample of `rows` rows against itself, and return all that is to be saved."""
        steps = {f".{key}": value for key, value in transform.to_arrays().items()}
        saved = {"points": points, "metric": np.array(metric), **steps}
        cover = cls(saved)
        index, space = cover.index, cover.index.space
        keys, found = index.nearest(space.rows, NEIGHBOURS + 1)
        saved["radii"] = space.distances(keys[:, -1])
        if not index.exact:
            to_centre, cell = (one[:, 0] for one in index.cells(space.rows, 1))
            sizes, rising = np.bincount(cell), to_centre[np.lexsort((to_centre, cell))]
            inner = rising[np.cumsum(sizes) - sizes + (INNER * (sizes - 1)).astype(np.int64)]
            saved["inner"] = np.where(sizes > 2 * NEIGHBOURS, inner, -1)  # or it may be the group
        own = np.sort(cover._ratio(keys, found)[cover._outer(space.rows)])[::-1]
        above = min(CANDIDATES * space.n / rows, MOST_REMOTE) * space.n
        above = min(max(int(above), LEAST_ABOVE), len(own) - 1)
        return saved | {"bound": np.array(own[above] if len(own) else np.inf)}

    @property
    def bound(self) -> float:
        return float(self._saved["bound"])

    def points(self, values: Any) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.whiten(self._transform.apply(values))

    def _outer(self, queries: np.ndarray) -> np.ndarray:
        if self.index.exact:
            return np.arange(len(queries))
        to_centre, cell = (one[:, 0] for one in self.index.cells(queries, 1))
        return np.flatnonzero(to_centre > self._saved["inner"][cell])

    def _ratio(self, keys: np.ndarray, found: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = self.index.space.distances(keys[:, -1]) / self._saved["radii"][found[:, -1]]
        return np.nan_to_num(ratio, nan=0.0, posinf=1e300)

    def remote(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows whose remoteness is over the bound, and that remoteness."""
        queries = self.index.space.place(self.points(values))
        rows = self._outer(queries)
        lists = self.index.first_look(queries := queries[rows], NEIGHBOURS)
        self.index.look_further(queries, np.flatnonzero(self._ratio(*lists) > self.bound), lists)
        ratio = self._ratio(*lists)
        return rows[ratio > self.bound], ratio[ratio > self.bound]

    def grouped(self, values: Any, remoteness: np.ndarray) -> np.ndarray:
        """Mark the remote rows that form groups of their own.

        Such rows are nearer to each other than to the sample. So are the tails of a group in few
        dimensions, but their remoteness piles up at the bound, and a group's stands clear of it.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        n, points, space = len(remoteness), self.points(values), self.index.space
        if n <= NEIGHBOURS:
            return np.zeros(n, bool)
        to_sample = space.distances(self.index.nearest(space.place(points), NEIGHBOURS).keys[:, -1])
        own = Index(points, str(self._saved["metric"]), NEIGHBOURS)
        keys, found = own.nearest(own.space.place(points), NEIGHBOURS + 1)
        dense = own.space.distances(keys[:, -1]) < NEARER * to_sample
        rows, others = np.repeat(np.arange(n), NEIGHBOURS + 1), own.space.first[found.reshape(-1)]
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
