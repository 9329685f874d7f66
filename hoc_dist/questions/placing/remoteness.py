"""How remote new rows are among principal components, against rows that were held out of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hoc_dist.hierarchy.evidence import mean_distances
from hoc_dist.hierarchy.outliers import MOST
from hoc_dist.questions.placing.search import Nearest, PointSearch

NEIGHBOURS = 15


@dataclass(frozen=True, eq=False)
class Remoteness:
    """A row's radius over the 3/4 power of its neighbours' radii, so sparse regions get room."""

    search: PointSearch
    power: int  # of a length, that the distances are

    def of(self, nearest: Nearest) -> np.ndarray:
        theirs = np.sqrt(mean_distances(self._node_radii[nearest[0][:, :NEIGHBOURS]]))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(self._radii(nearest[1]) / (theirs * np.sqrt(theirs)))

    def _radii(self, distances: np.ndarray) -> np.ndarray:
        near = distances[:, :NEIGHBOURS]
        return mean_distances(np.sqrt(near) if self.power == 2 else near)

    @cached_property
    def _node_radii(self) -> np.ndarray:
        """The last is that of node -1, which stands for none."""
        distances = self.search.nearest(self.search.points, NEIGHBOURS + 1)[1]
        return np.append(self._radii(distances[:, 1:]), np.inf)


def limit_of(held_out: np.ndarray) -> float:
    """The remoteness that `MOST` of some held-out rows pass, less two standard errors."""
    expected = MOST * len(held_out)
    above = max(int(expected - 2 * math.sqrt(expected)), 0)
    rising = np.sort(held_out)
    limit, middle = float(rising[-1 - above]), float(rising[len(rising) // 2])
    if not 0 < limit < np.inf:
        return np.inf
    # Few rows show little of the tail.
    return limit + (limit - middle) / math.sqrt(len(rising))
