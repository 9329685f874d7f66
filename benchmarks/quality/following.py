"""How many rows keep their group's id when a fifth of the rows are replaced and `like` is given."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from benchmarks import datasets
from benchmarks.quality.common import Target, find, show

# The second list was not looked at until the rules were settled.
TUNED_ON = ("zeisel", "reuters_rare", "genomes", "airports")
SET_ASIDE = ("muraro", "clinc150", "school")


def _planted(name: str, seed: int) -> tuple[Any, np.ndarray, dict[str, Any]]:
    if name == "planted graph":
        graph = nx.planted_partition_graph(12, 100, 0.15, 0.005, seed)
        return graph, np.arange(1200) // 100, {}
    if name == "planted blobs":
        return *make_blobs(3000, 16, centers=12, cluster_std=3, random_state=seed), {}
    rng, truth = np.random.default_rng(seed), np.arange(4000) % 40
    centres = rng.normal(size=(8, 64)).repeat(5, axis=0) + 0.5 * rng.normal(size=(40, 64))
    return centres[truth] + 0.6 * rng.normal(size=(4000, 64)), truth, {}


def _real(name: str) -> tuple[Any, np.ndarray, dict[str, Any]]:
    saved = np.load(datasets.DATA / "labelled" / "layers" / f"{name}.npz")
    if "points" in saved:
        return saved["points"].astype(np.float32), saved["labels"], {"metric": str(saved["metric"])}
    graph = nx.empty_graph(len(saved["labels"]))
    graph.add_weighted_edges_from(
        zip(*saved["edges"].T.tolist(), saved["weights"].tolist(), strict=True)
    )
    return graph, saved["labels"], {}


def _measure(name: str, seed: int) -> dict[str, float]:
    data, truth, keywords = _planted(name, seed) if name.startswith("planted") else _real(name)
    order, fifth = np.random.default_rng(seed).permutation(len(truth)), len(truth) // 6
    first, second = order[: 5 * fifth], order[fifth : 6 * fifth]

    def run(rows: np.ndarray, named: bool = True, **more: Any) -> Any:
        if isinstance(data, nx.Graph):
            graph = nx.empty_graph(rows.tolist())
            graph.add_edges_from(data.subgraph(rows.tolist()).edges(data=True))
            return find(graph, None, seed, **more)
        ids = {"ids": [f"row {row}" for row in rows]} if named else {}
        return find(data[rows], None, seed, **ids, **keywords, **more)

    def stay(groups: Any, of: Any) -> float:
        return float(np.mean(of(before)[fifth:] == of(groups)[:-fifth]))

    def ids(groups: Any) -> np.ndarray:
        return np.array(groups.group_ids)[groups.labels]

    before = run(first)
    alone, after = run(second), run(second, like=before)
    row = {
        "number, alone": stay(alone, lambda groups: groups.labels),
        "number": stay(after, lambda groups: groups.labels),
        "id": stay(after, ids),
        "id, suggested cut": stay(after.hierarchy.suggested, ids),
        "id, by placing": np.nan,
        "earlier k": before.k,
        "later k": after.k,
        "ARI, alone": adjusted_rand_score(truth[second], alone.labels),
        "ARI": adjusted_rand_score(truth[second], after.labels),
    }
    if not isinstance(data, nx.Graph):
        row["id, by placing"] = stay(run(second, named=False, like=before), ids)
    return row


def following(seeds: range, real: tuple[str, ...] = TUNED_ON + SET_ASIDE) -> Iterator[Target]:
    planted = ("planted blobs", "planted topics", "planted graph")
    rows = {x: pd.DataFrame([_measure(x, seed) for seed in seeds]).mean() for x in planted + real}
    means = pd.DataFrame(rows).T
    parts = {"tuned on": TUNED_ON, "set aside": SET_ASIDE}
    summary = pd.DataFrame({part: means.reindex(names).mean() for part, names in parts.items()}).T
    show("following on: the share of the remaining rows that keep", pd.concat([means, summary]))
    for column in ("id", "id, by placing"):
        yield Target(f"following, planted: {column}", means.loc[list(planted), column].min(), 0.95)
    for part, row in summary.iterrows():
        yield Target(f"following, {part}: ARI", row["ARI"], row["ARI, alone"] - 0.03)
