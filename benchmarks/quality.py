"""The quality of `groups` with its defaults, beside other methods: python -m benchmarks.quality.

Prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import squareform
from sklearn.cluster import KMeans

import hoc_dist
from benchmarks import datasets, scores

OURS, WARD = "groups", "Ward"


class Case(NamedTuple):
    name: str
    load: Callable[[int], tuple[Any, np.ndarray]]  # from a seed to the data and its truth
    runs: int


def _fixed(load: Callable[[str], Any], name: str, runs: int) -> Case:
    return Case(name, lambda seed: load(name), runs)


ONE_LABEL = [
    Case("MNIST 1, 7", partial(datasets.mnist_draw, (1, 7), 100), 10),
    Case("MNIST 6, 8, 9", partial(datasets.mnist_draw, (6, 8, 9), 100), 10),
    Case("MNIST 0, 1, 2, 7", partial(datasets.mnist_draw, (0, 1, 2, 7), 100), 10),
    Case("MNIST, 200 of each", partial(datasets.mnist_draw, tuple(range(10)), 200), 5),
    *(_fixed(datasets.shapes, name, 5) for name in ("twodiamonds", "wingnut", "aggregation", "s2")),
]
OTHERS = [
    _fixed(datasets.multilabel, "scene", 2),
    _fixed(datasets.multilabel, "emotions", 3),
    Case("planted", datasets.planted, 5),
    Case("karate club", lambda seed: datasets.karate(), 5),
    Case("separate blobs", datasets.blobs, 5),
]

Found = tuple[str, np.ndarray | None, np.ndarray]  # the method, main groups if any, all groups


def _partition(method: str, labels: np.ndarray) -> Found:
    return method, labels, datasets.one_hot(labels)


def _table(blocks: Any, n: int) -> np.ndarray:
    return np.column_stack([np.isin(np.arange(n), list(block)) for block in blocks])


def methods(data: Any, truth: np.ndarray, seed: int) -> Iterator[Found]:
    """Every method's groups. Each is told their number, if it takes one."""
    n, k = truth.shape
    found = hoc_dist.cluster(data, seed=seed, progress=False, **_reading(data)).groups(k)
    yield OURS, found.labels, _table(found.blocks, n)
    if not isinstance(data, nx.Graph):
        yield _partition(WARD, fcluster(linkage(data, "ward"), k, "maxclust"))
        yield _partition("k-means", KMeans(k, n_init=10, random_state=seed).fit_predict(data))
        return
    lengths = nx.to_scipy_sparse_array(data, dtype=float)
    lengths.data = 1 / lengths.data
    paths = squareform(shortest_path(lengths), checks=False)
    yield _partition(WARD, fcluster(linkage(paths, "ward"), k, "maxclust"))
    louvain = _table(nx.community.louvain_communities(data, seed=seed), n)
    yield _partition("Louvain", louvain.argmax(axis=1))
    # Clique percolation has no k. It gets the clique size that suits the truth best.
    covers = [list(nx.community.k_clique_communities(data, size)) for size in (3, 4, 5)]
    tables = [_table(cover, n) for cover in covers if cover]
    yield "clique percolation", None, max(tables, key=lambda table: scores.f1(table, truth))


def _reading(data: Any) -> dict[str, str]:
    return {"weights": "strength"} if isinstance(data, nx.Graph) else {}


def measure(case: Case, first_seed: int) -> Iterator[dict[str, Any]]:
    """One row of scores for each seed and method."""
    print(f"{case.name}: {case.runs} runs", file=sys.stderr)
    for seed in range(first_seed, first_seed + case.runs):
        data, truth = case.load(seed)
        for method, labels, found in methods(data, truth, seed):
            shared = found.sum(axis=1) > 1
            wrong = np.full(len(truth), np.nan)
            if labels is not None:
                wrong = scores.misplaced(labels, truth)
            yield {
                "data": case.name,
                "method": method,
                "error %": 100 * wrong.mean(),
                "shared %": 100 * shared.mean(),
                "unshared error %": 100 * wrong[~shared].mean(),
                "F1": scores.f1(found, truth),
                "NMI": scores.overlapping_nmi(found, truth),
                "Omega": scores.omega(found, truth),
            }


def targets(means: pd.DataFrame) -> list[tuple[str, float, str, bool]]:
    """For each target: what it is, the measured value, the bound, and whether it is met."""
    ours, ward = (means.xs(method, level="method") for method in (OURS, WARD))
    eight = [case.name for case in ONE_LABEL]
    mean, plain = ours.loc[eight].mean(), ward.loc[eight, "error %"].mean()
    ceilings = [
        ("error, as % of Ward's", 100 * mean["error %"] / plain, 80),
        ("error among unshared nodes, as % of Ward's", 100 * mean["unshared error %"] / plain, 50),
        ("nodes shared, %", mean["shared %"], 15),
        ("nodes shared between separate blobs, %", ours.loc["separate blobs", "shared %"], 0),
    ]
    floors = [
        ("F1 on scene", ours.loc["scene", "F1"], 0.63),
        ("F1 on planted communities", ours.loc["planted", "F1"], 0.95),
    ]
    return [(what, value, f"at most {most}", value <= most) for what, value, most in ceilings] + [
        (what, value, f"at least {least}", value >= least) for what, value, least in floors
    ]


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _shown(column: str, value: float) -> str:
    return "" if np.isnan(value) else f"{value:.1f}" if "%" in column else f"{value:.3f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000, help="the first seed of each data set")
    seed = parser.parse_args().seed
    runs = pd.DataFrame(row for case in ONE_LABEL + OTHERS for row in measure(case, seed))
    means = runs.groupby(["data", "method"], sort=False).mean()
    rows = [
        [name if method == OURS else "", method, *map(_shown, means.columns, values)]
        for (name, method), values in means.iterrows()
    ]
    print(_markdown(["data", "method", *means.columns], rows), end="\n\n")
    checked = targets(means)
    rows = [
        [what, _shown(what, value), bound, "yes" if met else "NO"]
        for what, value, bound, met in checked
    ]
    print(_markdown(["measure", "result", "target", "met"], rows))
    return 0 if all(met for *_, met in checked) else 1


if __name__ == "__main__":
    sys.exit(main())
