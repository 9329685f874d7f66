"""What the parts of the quality benchmark share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from benchmarks.measure import table

# No rule or constant was chosen with these in view: every third of its kind, by name.
SET_ASIDE = ("genomes", "school", "mnist", "football", "polblogs", "hashing_clean")

Row = dict[str, float]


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
    elif sparse.issparse(data):
        keywords |= {"kind": "edges", "weights": "strength"}
    return hoc_dist.find_groups(data, k, seed=seed, progress=False, **keywords)


def ari(labels: np.ndarray, truth: np.ndarray) -> float:
    """Nodes that are in no true group are not scored."""
    scored = truth.any(axis=1)
    return adjusted_rand_score(truth[scored].argmax(axis=1), labels[scored])


def index(labels: np.ndarray, classes: np.ndarray) -> float:
    """The adjusted Rand index. Nodes of the class -1 are not scored."""
    return adjusted_rand_score(classes[classes >= 0], labels[classes >= 0])


def class_count(classes: np.ndarray) -> int:
    return len(np.unique(classes[classes >= 0]))


def means(names: Sequence[str], seeds: range, measure: Callable[[str, int], Row]) -> pd.DataFrame:
    """A row for each set, as a mean over the seeds."""
    rows = {name: pd.DataFrame([measure(name, seed) for seed in seeds]).mean() for name in names}
    return pd.DataFrame(rows).T


def summarised(title: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Show a table with its means, over all sets and apart for those set aside. Return those."""
    aside = frame.index.isin(SET_ASIDE)
    parts = {"all": frame, "tuned on": frame[~aside], "set aside": frame[aside]}
    summary = pd.DataFrame({name: part.mean() for name, part in parts.items() if len(part)}).T
    show(title, pd.concat([frame, summary]))
    return summary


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
