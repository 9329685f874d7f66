"""From a table's values to points: scaled numbers, one-hot categories, and no gaps."""

import json
import math
from typing import NamedTuple

import numpy as np

from hoc_dist.inputs.preparing.logarithms import asinh
from hoc_dist.kernels.nearest_fill import fill_from_nearest

UNSEEN = -1.0  # the code of a category that the run never had
NEAREST = 3, 15  # donors that fill a gap, at least and at most


class Encoding(NamedTuple):
    """A value is NaN for a gap. That of a category is its position among the column's levels.

    A number x becomes (x - centre) * factor, or with a knee, asinh((x - centre) / knee) * factor.
    A category becomes one column for each level: the factor where it has that level, and else 0.
    """

    centre: np.ndarray  # float64 (d,)
    knee: np.ndarray  # float64 (d,); 0 for none
    factor: np.ndarray  # float64 (d,); 0 leaves the column out
    levels_json: np.ndarray  # UTF-8
    donors: np.ndarray  # encoded rows that fill gaps; none if gaps are refused

    @classmethod
    def identity(cls, d: int, levels: dict[int, list[str]]) -> "Encoding":
        text = np.frombuffer(json.dumps(sorted(levels.items())).encode(), np.uint8)
        return cls(np.zeros(d), np.zeros(d), np.ones(d), text, np.empty((0, 0)))

    @property
    def levels(self) -> dict[int, list[str]]:
        """Of each column that holds categories."""
        return dict(json.loads(self.levels_json.tobytes()))

    @property
    def is_identity(self) -> bool:
        return not (self.levels or self.centre.any() or self.knee.any() or (self.factor != 1).any())

    def sources(self) -> np.ndarray:
        """For each column of the points, the column of the table that it comes from."""
        widths = (self.factor != 0).astype(np.int64)
        for column, levels in self.levels.items():
            widths[column] *= len(levels)
        return np.repeat(np.arange(len(widths)), widths)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Return new float64 points, in which the gaps are still NaN."""
        sources = self.sources()
        points = values.take(sources, axis=1).astype(np.float64, order="C", copy=False)
        points -= self.centre[sources]
        for at in np.flatnonzero(self.knee[sources]).tolist():
            points[:, at] = asinh(points[:, at] / self.knee[sources[at]])
        for column, levels in self.levels.items():
            if self.factor[column]:
                codes, first = values[:, [column]], int(np.searchsorted(sources, column))
                hot = np.where(np.isnan(codes), np.nan, codes == np.arange(len(levels)))
                points[:, first : first + len(levels)] = hot
        points *= self.factor[sources]
        return points

    def fill(self, points: np.ndarray) -> np.ndarray:
        """Fill the gaps of encoded points in place. Each row is filled on its own."""
        rows = np.flatnonzero(np.isnan(points).any(axis=1))
        if len(rows) and len(self.donors):
            m, filled = len(self.donors), points[rows]
            known = np.maximum((~np.isnan(self.donors)).sum(axis=0), 1)
            means = np.nansum(self.donors, axis=0) / known
            k = min(m, int(np.clip(math.isqrt(m), *NEAREST)))
            fill_from_nearest(filled, np.ascontiguousarray(self.donors.T), means, k)
            points[rows] = filled
        return points

    def apply(self, values: np.ndarray) -> np.ndarray:
        if self.is_identity and not np.isnan(values).any():
            return values
        return self.fill(self.encode(values))
