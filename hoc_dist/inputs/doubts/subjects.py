"""What the checks look at."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hoc_dist.inputs.checks import Context

_SAMPLE_VALUES = 2**20


@dataclass
class Points:
    """Points in input order, which must not be changed."""

    values: np.ndarray
    ids: Sequence[Hashable] | None
    names: Sequence[Hashable] | None
    context: Context
    # What earlier checks found to be no data, and later ones pass over.
    odd_rows: list[int] = field(default_factory=list)
    odd_columns: list[int] = field(default_factory=list)

    @cached_property
    def sample(self) -> np.ndarray:
        """Rows from all over the table, or all of them."""
        n, d = self.values.shape
        return self.values[:: -(-n // min(1000, max(20, _SAMPLE_VALUES // d)))]

    @cached_property
    def whole(self) -> np.ndarray:
        """Which columns hold whole numbers."""
        return (self.sample == np.rint(self.sample)).all(axis=0)

    @cached_property
    def spans(self) -> np.ndarray:
        """Each column's range, without the rows in doubt, which are among the first and last."""
        rows = np.setdiff1d(np.arange(len(self.values)), self.odd_rows, assume_unique=True)
        body = self.values[rows[0] : rows[-1] + 1]
        if body.shape[1] <= 4:  # NumPy reduces so short rows slowly
            return np.array([np.ptp(column) for column in body.T], np.float64)
        return np.ptp(body, axis=0).astype(np.float64)

    def heading(self, column: int) -> Hashable:
        """The column as a flag would name it."""
        headings = self.context.headings or self.names
        return headings[column] if headings else column


@dataclass
class Pairs:
    """The values of a matrix or of edges, as they were given."""

    n: int
    values: np.ndarray  # flat, in any order
    between: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of unlike nodes; NaN for no link
    context: Context
    loops: np.ndarray = field(default_factory=lambda: np.empty(0))  # the values of self-pairs

    @property
    def density(self) -> float:
        """The share of all pairs that have a value."""
        directions = 2 if self.context.reading.directed else 1
        return len(self.values) / max(1, directions * self.n * (self.n - 1) // 2)
