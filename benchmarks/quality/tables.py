"""Tables as they come, beside k-means and Ward on standardised numbers and one-hot categories."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import load_breast_cancer, load_iris, load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score

from benchmarks.datasets import DATA
from benchmarks.quality.common import Target, find, show
from hoc_dist.inputs import read_network
from hoc_dist.reading import Reading

MOST_K = 20  # that the silhouette tries
ASIDE = ("hypothyroid", "soybean", "wine")  # no rule of preparing was chosen on these


def public() -> Iterator[tuple[str, pd.DataFrame]]:
    for path in sorted((DATA / "labelled" / "tables").glob("*.csv")):
        yield path.stem, pd.read_csv(path, keep_default_na=False, na_values=[""])


def bundled() -> Iterator[tuple[str, pd.DataFrame]]:
    for name, load in {"iris": load_iris, "wine": load_wine, "cancer": load_breast_cancer}.items():
        found = load(as_frame=True)
        yield name, found.data.assign(label=found.target)


def traps(seed: int, n: int = 600) -> Iterator[tuple[str, pd.DataFrame]]:
    """Three clear groups in two measurements, beside columns that have nothing to do with them."""
    rng = np.random.default_rng(seed)
    points, labels = make_blobs(n, centers=[[0, 0], [8, 1], [4, 8]], random_state=seed)
    table = pd.DataFrame(points, columns=["length", "width"]).assign(label=labels)
    yield "a 0/1 column", table.assign(member=rng.integers(2, size=n))
    yield "8 one-hot columns", table.join(pd.get_dummies(rng.choice(list("abcdefgh"), n)))
    yield "a row number and a year", table.assign(no=range(n), year=rng.integers(2000, 2024, n))
    yield "a long tail", table.assign(income=np.exp(10 + 2 * rng.normal(size=n)))


def by_hand(table: pd.DataFrame) -> np.ndarray:
    numbers = table.select_dtypes("number")
    numbers = numbers.loc[:, numbers.std() > 0]
    scaled = ((numbers - numbers.mean()) / numbers.std()).fillna(0)
    others = table.select_dtypes(exclude="number")
    return np.hstack([scaled, pd.get_dummies(others) if others.shape[1] else others]).astype(float)


def _k_means(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(points)


def _measure(table: pd.DataFrame, seed: int) -> dict[str, float]:
    truth, table = table["label"], table.drop(columns="label")
    k, plain = truth.nunique(), by_hand(table)
    network = read_network(table, Reading(prepare="auto", categories=("auto",)))
    prepared = network.points[np.argsort(network.rows)]
    own = find(table, None, seed, categories="auto")
    tried = (_k_means(plain, many, seed) for many in range(2, MOST_K + 1))
    found = {
        "auto, told": own.run.groups(k).labels,
        "k-means, told": _k_means(plain, k, seed),
        "Ward, told": AgglomerativeClustering(k).fit_predict(plain),
        "k-means on ours, told": _k_means(prepared, k, seed),
        "Ward on ours, told": AgglomerativeClustering(k).fit_predict(prepared),
        "auto": own.labels,
        "k-means, silhouette": max(
            tried, key=lambda x: silhouette_score(plain, x, sample_size=2000, random_state=seed)
        ),
    }
    scores = {name: adjusted_rand_score(truth, labels) for name, labels in found.items()}
    return {"true k": k, "own k": own.k, **scores}


def tables(seeds: range) -> Iterator[Target]:
    rows = [
        {"part": part, "name": name, **_measure(table, seed)}
        for seed in seeds
        for part, sets in (("public", public()), ("bundled", bundled()), ("traps", traps(seed)))
        for name, table in sets
    ]
    means = pd.DataFrame(rows).groupby(["part", "name"], sort=False).mean()
    each, parts = means.droplevel("part"), means.groupby("part", sort=False).mean()
    aside = each.loc[list(ASIDE)].mean().to_frame("set aside").T
    show("tables: ARI", pd.concat([each, parts, aside]))
    mean = parts.loc["public"]
    yield Target("tables: ARI at the true k", mean["auto, told"], mean["k-means, told"])
    yield Target("tables: ARI at its own k", mean["auto"], mean["k-means, silhouette"])
    yield Target("tables: the worst trap, at its own k", means.loc["traps", "auto"].min(), 0.9)
