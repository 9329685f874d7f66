"""What a summary says of labelled rows. The tallies of parts add up to the same in any order."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hoc_dist.results.groups import EXEMPLARS
from hoc_dist.shards.columns import storage
from hoc_dist.shards.rows import from_bytes, to_bytes

WORST = 20  # outliers that are named
_UNIT = 2**24  # confidences are summed as whole numbers of this fraction, which is exact
_STEP = 2**15  # rows


class Ranking:
    """The best few ids in each group. Ties go to the least id."""

    def __init__(self, groups: int, most: int):
        self._most, self._floors = most, np.full(groups, -np.inf)
        self.best: pa.Table | None = None

    def offer(self, groups: np.ndarray, scores: np.ndarray, ids: pa.ChunkedArray) -> None:
        for start in range(0, len(groups), _STEP):
            some = slice(start, start + _STEP)
            at = start + np.flatnonzero(scores[some] >= self._floors[groups[some]])
            if len(at):
                self._keep(pa.table({"group": groups[at], "score": scores[at], "id": ids.take(at)}))

    def _keep(self, table: pa.Table) -> None:
        table = table if self.best is None else pa.concat_tables([self.best, table])
        keys = [("group", "ascending"), ("score", "descending"), ("id", "ascending")]
        order = pc.sort_indices(table, keys).to_numpy()
        groups = table["group"].to_numpy()[order]
        rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
        last = rank == self._most - 1
        self._floors[groups[last]] = table["score"].to_numpy()[order[last]]
        self.best = table.take(order[rank < self._most])

    def add(self, best: pa.Table | None) -> None:
        """Take in the `best` of another ranking."""
        if best is not None:
            self.offer(best["group"].to_numpy(), best["score"].to_numpy(), best["id"])

    def lists(self, kind: pa.DataType | None = None) -> list[list[Any]]:
        """Return the ids, as values of the type `kind` if one is given."""
        found: list[list[Any]] = [[] for _ in self._floors]
        if self.best is not None:
            ids = self.best["id"].cast(kind or self.best["id"].type).to_pylist()
            for group, name in zip(self.best["group"].to_pylist(), ids, strict=True):
                found[group].append(name)
        return found


class Tally:
    """Counts by main group, the most typical rows of each, and the worst outliers."""

    def __init__(self, k: int):
        self._counts = np.zeros((5, k), np.int64)
        self.exemplars, self.worst = Ranking(k, EXEMPLARS), Ranking(1, WORST)

    @classmethod
    def of(cls, part: pa.Table, k: int) -> "Tally":
        """Sum up a part of the output, whose first column holds the ids."""
        tally, ids = cls(k), storage(part.column(0))
        names = ("group", "shared", "outlier", "fitted", "confidence", "outlier_score")
        group, shared, outlier, fitted, sure, score = (part[name].to_numpy() for name in names)
        for counts, weights in zip(
            tally._counts, (None, shared, outlier, fitted, np.rint(sure * _UNIT)), strict=True
        ):
            counts[:] = np.bincount(group, weights, k)
        tally.exemplars.offer(group, sure * (2 - np.minimum(score, 1)), ids)
        at = np.flatnonzero(outlier)
        tally.worst.offer(np.zeros_like(at), score[at], ids.take(at))
        return tally

    def to_arrays(self) -> dict[str, np.ndarray]:
        tables = {"exemplars": self.exemplars.best, "worst": self.worst.best}
        saved = {name: to_bytes(table) for name, table in tables.items() if table is not None}
        return {"counts": self._counts, **saved}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Tally":
        tally = cls(arrays["counts"].shape[1])
        tally._counts += arrays["counts"]
        for name in arrays.keys() - {"counts"}:
            getattr(tally, name).add(from_bytes(arrays[name]))
        return tally

    def add(self, other: "Tally") -> None:
        self._counts += other._counts
        self.exemplars.add(other.exemplars.best)
        self.worst.add(other.worst.best)

    @property
    def sizes(self) -> np.ndarray:
        return self._counts[0]

    @property
    def shared(self) -> np.ndarray:
        return self._counts[1]

    @property
    def outliers(self) -> np.ndarray:
        return self._counts[2]

    @property
    def fitted(self) -> np.ndarray:
        return self._counts[3]

    @property
    def confidence(self) -> np.ndarray:
        """The mean in each group; NaN if it has no rows."""
        return self._counts[4] / _UNIT / np.where(self.sizes, self.sizes, np.nan)
