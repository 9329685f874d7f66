"""Labelling a row by its nearest prototype, where the fitted nodes show that this is safe.

Most rows lie deep inside one group of every layer. The fitted nodes, located as new rows would be,
set how deep is deep enough. All other rows are left for a search of their neighbours.
"""

import math

import numpy as np

from hoc_dist.shards.prototypes import Prototypes

Columns = dict[str, np.ndarray]

WRONG = 0.001  # of the nodes past the margin, at most, are shared or in other groups
INNER = 0.97  # of the rows are near enough to their prototypes; the rest may be outliers
FEWEST = 4  # nodes that a prototype takes its labels from


def _modes(homes: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The most common of the values (from 0) in each home, the least if several are."""
    span = int(values.max(initial=0)) + 1
    pairs, times = np.unique(homes.astype(np.int64) * span + values, return_counts=True)
    home, value = np.divmod(pairs[np.lexsort((-pairs, times))], span)
    modes = np.zeros(count, np.int32)
    modes[home] = value  # the last, which is the most common, stays
    return modes


class Settler:
    """`nodes` holds the columns of the space's `rows`, and `groups` names those that are groups."""

    def __init__(self, prototypes: Prototypes, rows: np.ndarray, nodes: Columns, groups: list[str]):
        self._prototypes, count = prototypes, prototypes.count
        paths, kind = np.unique(
            np.column_stack([nodes[g] for g in groups]), axis=0, return_inverse=True
        )
        self._kinds = _modes(prototypes.locate(rows).prototype, kind := kind.reshape(-1), count)
        home, reach, margin = prototypes.locate(rows, self._kinds)
        self._reach = np.quantile(reach[prototypes.held_out], INNER, method="lower")
        inner = (reach <= self._reach) & (reach < np.inf)
        wrong = (kind != self._kinds[home]) | nodes["shared"] | nodes["outlier"]

        # The least margin past which few nodes are wrong. A prototype that has any settles nothing.
        falling = np.flatnonzero(inner)[np.argsort(-margin[inner], kind="stable")]
        few = np.cumsum(wrong[falling]) <= WRONG * np.arange(1, len(falling) + 1)
        self._margin = margin[falling[few][-1]] if few.any() else np.inf
        deep = inner & (margin >= self._margin)
        sizes = np.bincount(home[deep], minlength=count)
        self._settles = (sizes >= FEWEST) & (np.bincount(home[deep & wrong], minlength=count) == 0)

        def means(values: np.ndarray) -> np.ndarray:
            return np.bincount(home[deep], values[deep], count) / np.maximum(sizes, 1)

        self._columns = {
            **{name: paths[self._kinds, at] for at, name in enumerate(groups)},
            "second_group": _modes(home[deep], nodes["second_group"][deep] + 1, count) - 1,
            "confidence": means(nodes["confidence"]),
            "outlier_score": means(nodes["outlier_score"]),
            **dict.fromkeys(("shared", "outlier"), np.zeros(count, bool)),
        }
        # Within a prototype the outlier score rises with the reach, at one rate for them all.
        self._usual = means(reach)
        x = (reach - self._usual[home])[deep] * self._columns["outlier_score"][home[deep]]
        y = (nodes["outlier_score"] - self._columns["outlier_score"][home])[deep]
        self._slope = max(0.0, math.fsum(x * y) / (math.fsum(x * x) or 1))
        self._highest = nodes["outlier_score"][deep & ~wrong].max(initial=0)

    def settle(self, queries: np.ndarray) -> tuple[np.ndarray, Columns]:
        """Say which rows of the space are settled, and give columns that hold for those."""
        home, reach, margin = self._prototypes.locate(queries, self._kinds)
        settled = self._settles[home] & (reach <= self._reach) & (margin >= self._margin)
        settled &= reach < np.inf
        columns = {name: column[home] for name, column in self._columns.items()}
        columns["outlier_score"] *= 1 + self._slope * np.where(
            settled, reach - self._usual[home], 0
        )
        np.clip(columns["outlier_score"], 0, self._highest, out=columns["outlier_score"])
        return settled, columns
