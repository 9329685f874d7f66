"""Labelling a row by its nearest prototype, where the fitted nodes show that this is safe.

Most rows lie deep inside one group of every layer. The fitted nodes, located as new rows would be,
set how deep is deep enough. All other rows are left for a search of their neighbours.
"""

import math

import numpy as np

from hoc_dist.shards.prototypes import Prototypes

Columns = dict[str, np.ndarray]

WRONG = 0.001  # of the nodes that deep, at most, are outliers; and as many shared or misplaced
INNER = 0.97  # of the rows are near enough to their prototypes
FEWEST = 4  # nodes that a prototype takes its labels from


def _modes(homes: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The most common of the values (from 0) in each home, the least if several are."""
    span = int(values.max(initial=0)) + 1
    pairs, times = np.unique(homes.astype(np.int64) * span + values, return_counts=True)
    home, value = np.divmod(pairs[np.lexsort((-pairs, times))], span)
    modes = np.zeros(count, np.int32)
    modes[home] = value  # the last, which is the most common, stays
    return modes


def _last_safe(values: np.ndarray, wrong: np.ndarray) -> float:
    """The greatest of the values up to which few are wrong."""
    rising = np.argsort(values, kind="stable")
    few = np.cumsum(wrong[rising]) <= WRONG * np.arange(1, len(values) + 1)
    return float(values[rising[few][-1]]) if few.any() else -np.inf


def _means(homes: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(homes, values, count) / np.maximum(np.bincount(homes, minlength=count), 1)


class _Scores:
    """Estimates outlier scores: each prototype's mean, and one rate of rising with the reach."""

    def __init__(self, home: np.ndarray, reach: np.ndarray, scores: np.ndarray, count: int):
        self._scores, self._reaches = _means(home, scores, count), _means(home, reach, count)
        x, y = (reach - self._reaches[home]) * self._scores[home], scores - self._scores[home]
        self._slope = max(0.0, math.fsum(x * y) / (math.fsum(x * x) or 1))

    def __call__(self, home: np.ndarray, reach: np.ndarray) -> np.ndarray:
        further = np.minimum(reach, 1e9) - self._reaches[home]
        return np.maximum(self._scores[home] * (1 + self._slope * further), 0)


class Settler:
    """`nodes` holds the columns of the space's `rows`, and `groups` names those that are groups."""

    def __init__(self, prototypes: Prototypes, rows: np.ndarray, nodes: Columns, groups: list[str]):
        self._prototypes, count = prototypes, prototypes.count
        kind = np.zeros(len(rows), np.int64)  # the same for nodes that are together in every cut
        for labels in (nodes[name] for name in groups):
            _, first, kind = np.unique(kind * (labels.max() + 1) + labels, True, True)
        self._kinds = _modes(prototypes.locate(rows).prototype, kind, count)
        home, reach, margin = prototypes.locate(rows, self._kinds)

        self._reach = min(np.quantile(reach[prototypes.held_out], INNER, method="lower"), 1e9)
        deep = reach <= self._reach
        self._scores = _Scores(home[deep], reach[deep], nodes["outlier_score"][deep], count)
        scores = self._scores(home, reach)
        self._score = min(_last_safe(scores[deep], nodes["outlier"][deep]), 1.0)
        deep &= scores <= self._score
        wrong = (kind != self._kinds[home]) | nodes["shared"]
        self._margin = -_last_safe(-margin[deep], wrong[deep])
        deep &= margin >= self._margin

        home, wrong = home[deep], wrong[deep]
        enough = np.bincount(home, minlength=count) >= FEWEST
        self._settles = enough & (np.bincount(home[wrong], minlength=count) == 0)
        self._columns = {
            **{name: nodes[name][first[self._kinds]] for name in groups},
            "second_group": _modes(home, nodes["second_group"][deep] + 1, count) - 1,
            "confidence": _means(home, nodes["confidence"][deep], count),
            **dict.fromkeys(("shared", "outlier"), np.zeros(count, bool)),
        }

    def settle(self, queries: np.ndarray) -> tuple[np.ndarray, Columns]:
        """Say which rows of the space are settled, and give columns that hold for those."""
        home, reach, margin = self._prototypes.locate(queries, self._kinds)
        scores = self._scores(home, reach)
        inner = (reach <= self._reach) & (scores <= self._score)
        columns = {name: column[home] for name, column in self._columns.items()}
        settled = self._settles[home] & inner & (margin >= self._margin)
        return settled, columns | {"outlier_score": scores}
