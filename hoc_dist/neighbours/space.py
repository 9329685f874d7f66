"""The distinct nodes of a network, and how to find the nearest among them."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.kernels.mixing import STEP, half_mix

BLOCK_VALUES = 2**17  # handled at a time


class Lists(NamedTuple):
    """The nearest candidates of m queries, nearest first. Ties go to the lower number."""

    keys: np.ndarray  # (m, k), rising with distance; infinite where there are fewer than k
    found: np.ndarray  # int32 (m, k); -1 where there are fewer


def empty_lists(m: int, k: int, dtype: Any = np.float64) -> Lists:
    return Lists(np.full((m, k), np.inf, dtype), np.full((m, k), -1, np.int32))


class Space(ABC):
    """Row r stands for the node `first[r]` and for its copies. Threads may share a space."""

    rows: Any  # an array, dense or sparse, with a row for each distinct node
    apart = np.inf  # the distance between rows that are too unlike to be neighbours

    def __init__(self, original: np.ndarray):
        self.original = original.astype(np.int32)  # the first copy of each node
        self.first = np.flatnonzero(original == np.arange(len(original))).astype(np.int32)

    @property
    def n(self) -> int:
        return len(self.first)

    @property
    @abstractmethod
    def pair_seconds(self) -> float:
        """Roughly what an exact search costs for each pair."""

    @abstractmethod
    def index(self, rows: Any) -> Any:
        """Prepare some rows as candidates, named by their places."""

    @abstractmethod
    def search(self, queries: Any, index: Any, k: int) -> Lists:
        """The exact k nearest candidates of each of some rows."""

    def distances(self, keys: np.ndarray) -> np.ndarray:
        """Keys in the metric's own units."""
        return keys

    def place(self, points: Any) -> Any:
        """New points as rows of this space."""
        raise TypeError("only points can be placed")

    def nearest(self, queries: Any, k: int) -> Lists:
        """The exact k nearest of all rows. A row of this space finds itself too."""
        return self.search(queries, self._whole, k)

    def nearest_to_few(self, queries: Any, k: int) -> Lists:
        """The same as `nearest`, for so few queries that an index might not repay its making."""
        return self.nearest(queries, k)

    @cached_property
    def _whole(self) -> Any:
        return self.index(self.rows)


def first_of_equal(hashes: np.ndarray) -> np.ndarray:
    """The first place that holds the same hash as each."""
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    return first[inverse]


def hash_factors(count: int) -> np.ndarray:
    """Odd 64-bit numbers with no pattern."""
    return half_mix(np.arange(1, count + 1, dtype=np.uint64) * STEP) | np.uint64(1)


def spans(n: int, width: int) -> list[slice]:
    """Split n rows into blocks of about `BLOCK_VALUES` values."""
    step = max(1, BLOCK_VALUES // max(width, 1))
    return [slice(at, at + step) for at in range(0, n, step)]
