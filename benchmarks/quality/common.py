"""What the parts of the quality benchmark share."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from benchmarks.measure import table


class Target(NamedTuple):
    what: str
    value: float
    bound: float
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.value <= self.bound + 1e-9 if self.at_most else self.value >= self.bound - 1e-9


def find(data: Any, k: int | None, seed: int, **keywords: Any) -> hoc_dist.Groups:
    if isinstance(data, nx.Graph):
        keywords["weights"] = "strength"
    return hoc_dist.find_groups(data, k, seed=seed, progress=False, **keywords)


def ari(labels: np.ndarray, truth: np.ndarray) -> float:
    """Nodes that are in no true group are not scored."""
    scored = truth.any(axis=1)
    return adjusted_rand_score(truth[scored].argmax(axis=1), labels[scored])


def as_table(blocks: Any, n: int) -> np.ndarray:
    """The boolean (nodes, groups) array of lists of nodes."""
    return np.column_stack([np.isin(np.arange(n), list(block)) for block in blocks])


def show(title: str, frame: pd.DataFrame) -> None:
    def cell(column: str, value: float) -> str:
        if np.isnan(value):
            return ""
        return f"{value:.1f}" if "%" in column or column.endswith(" k") else f"{value:.3f}"

    rows = ([name, *map(cell, frame.columns, values)] for name, values in frame.iterrows())
    table(title, ["", *frame.columns], rows)
