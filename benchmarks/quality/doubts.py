"""Whether the doubts come true, each beside a plain baseline."""

from collections.abc import Iterator
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import average_precision_score, f1_score, roc_auc_score
from sklearn.neighbors import NearestNeighbors

from benchmarks import datasets, scores
from benchmarks.quality import peers
from benchmarks.quality.common import (
    Row,
    Target,
    as_table,
    class_count,
    find,
    index,
    means,
    show,
    summarised,
)
from benchmarks.quality.hierarchy import incidence

POINTS = ["clinc150", "genomes", "muraro", "reuters_rare", "zeisel", *datasets.EMBEDDINGS]
OVERLAPPING = ["cellbench_mix", "hashing_clean", "snips_mix", "zeisel_doublets"]
LEAST_IN_BIN = 100  # rows, or else the share that stay says little


def trials(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        points, metric, labellings, _ = datasets.labelled(name)
        graph, row = peers.leiden_graph(points, metric), {}
        for kind, keywords in {"auto": {}, "one trial": {"noise": 0}}.items():
            own = find(points, None, seed, metric=metric, **keywords)
            told = [index(own.run.groups(class_count(c)).labels, c) for c in labellings]
            row |= {f"{kind}, told": np.mean(told), kind: index(own.labels, labellings[0])}
        told = [index(peers.leiden_at(graph, class_count(c), seed), c) for c in labellings]
        own_k = index(peers.leiden(graph, seed), labellings[0])
        return row | {"Leiden, told": np.mean(told), "Leiden": own_k}

    for part, row in summarised("do the trials pay? ARI", means(POINTS, seeds, measure)).iterrows():
        for k, end in {"the true k": ", told", "its own k": ""}.items():
            for peer, lead in {"one trial": 0.02, "Leiden": 0.03}.items():
                what = f"trials, {part}: ARI at {k}, beside {peer}"
                yield Target(what, row[f"auto{end}"], row[f"{peer}{end}"] + lead)


def _stay(labels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which rows keep their group, once the groups are matched one to one."""
    common = np.zeros((labels.max() + 1, others.max() + 1))
    np.add.at(common, (labels, others), 1)
    matched = np.zeros(common.shape, bool)
    matched[linear_sum_assignment(common, maximize=True)] = True
    return matched[labels, others]


def confidence(seeds: range) -> Iterator[Target]:
    rows, groups = [], []

    def measure(name: str, seed: int) -> Row:
        whole = datasets.labelled(name)
        third = len(whole.data) // 3
        order = np.random.default_rng(seed).permutation(3 * third)
        draws = order[: 2 * third], np.append(order[:third], order[2 * third :])
        one, other = (
            find(whole.data[d], None, seed + i, metric=whole.metric) for i, d in enumerate(draws)
        )
        stays = _stay(one.labels[:third], other.labels[:third])
        rows.append(pd.DataFrame({"stated": one.confidence[:third], "true": stays}))
        ours, theirs = one.hierarchy.groups[1:], other.hierarchy.groups
        a, b = (incidence([g.members for g in gs], 2 * third)[:, :third] for gs in (ours, theirs))
        common = (a @ b.T).toarray()
        jaccard = common / np.maximum(a.sum(axis=1)[:, None] + b.sum(axis=1) - common, 1)
        stated = [group.support for group in ours]
        groups.append(pd.DataFrame({"stated": stated, "true": jaccard.max(axis=1) >= 2 / 3}))
        auroc = np.nan if stays.all() else roc_auc_score(stays, one.confidence[:third])
        return {"stated": one.confidence[:third].mean(), "stay": stays.mean(), "AUROC": auroc}

    for part, row in summarised("confidence", means(POINTS, seeds, measure)).iterrows():
        yield Target(f"confidence, {part}: AUROC for staying", row["AUROC"], 0.85)
    for what, frames in {"confidence": rows, "support": groups}.items():
        table = pd.concat(frames)
        bins = table.groupby(np.minimum(table.stated * 10, 9).astype(int) / 10)
        bins = bins.mean().assign(**{"rows k": bins.size()})
        show(f"{what}, in ten bins", bins)
        errors = (bins.stated - bins.true).abs()[bins["rows k"] >= LEAST_IN_BIN]
        yield Target(f"{what}: the greatest error of a bin", errors.max(), 0.08, at_most=True)


def _blend_baseline(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How much nearer each whitened row is to a blend of two centres than to any one."""
    centres = np.array([points[labels == g].mean(axis=0) for g in range(labels.max() + 1)])
    values, vectors = np.linalg.eigh(np.cov((points - centres[labels]).T))
    axes = vectors / np.sqrt(np.maximum(values, 1e-6 * values.max()))
    points, centres = points @ axes, centres @ axes
    to_blend = np.full(len(points), np.inf)
    for i, j in zip(*np.triu_indices(len(centres), 1), strict=True):
        way, offsets = centres[j] - centres[i], points - centres[i]
        along = np.clip(offsets @ way / (way @ way), 0.3, 0.7)
        to_blend = np.minimum(to_blend, np.square(offsets - along[:, None] * way).sum(axis=1))
    return np.min([np.square(points - centre).sum(axis=1) for centre in centres], axis=0) - to_blend


def overlap(seeds: range) -> Iterator[Target]:
    def of_points(name: str, seed: int) -> Row:
        points, metric, _, members = datasets.labelled(name)
        found, in_two = find(points, members.shape[1], seed, metric=metric), members.sum(axis=1) > 1
        return {
            "AP": average_precision_score(in_two, np.sort(found.membership, axis=1)[:, -2]),
            "AP, blends": average_precision_score(in_two, _blend_baseline(points, found.labels)),
            "F1": f1_score(in_two, found.counts > 1),
            "shared %": 100 * np.mean(found.counts > 1),
            "in two %": 100 * in_two.mean(),
        }

    table = means(OVERLAPPING, seeds, of_points)
    for part, row in summarised("who is in two groups?", table).iterrows():
        yield Target(f"overlap, {part}: average precision", row["AP"], 0.43)
        yield Target(f"overlap, {part}: F1 of the flag", row["F1"], 0.42)


def overlap_in_graphs(seeds: range) -> Iterator[Target]:
    @cache  # it has no seed, and takes minutes
    def lpanni(name: str) -> list[list[int]]:
        return peers.lpanni(nx.from_scipy_sparse_array(datasets.labelled(name).data))

    def of_graph(name: str, seed: int) -> Row:
        links, _, _, members = datasets.labelled(name)
        known, in_two, row = members.any(axis=1), members.sum(axis=1) > 1, {}
        found = find(links, members.shape[1], seed)
        for who, blocks in {"ours": found.members, "LPANNI": lpanni(name)}.items():
            table = as_table(blocks, len(members))[known]
            row[f"NMI, {who}"] = scores.overlapping_nmi(table[:, table.any(0)], members[known])
            row[f"F1 of the flag, {who}"] = f1_score(in_two[known], table.sum(axis=1) > 1)
        return row

    show("the same, on graphs", table := means(["facebook_1912", "yeast_collins"], seeds, of_graph))
    for name, row in table.iterrows():
        for score in ("NMI", "F1 of the flag"):
            yield Target(
                f"overlap, {name}: {score}", row[f"{score}, ours"], row[f"{score}, LPANNI"]
            )


def _far(fitted: np.ndarray, new: np.ndarray | None, metric: str) -> np.ndarray:
    """The baseline: past the 95th percentile of the mean distances to 15 neighbours."""
    search = NearestNeighbors(n_neighbors=15, metric=metric).fit(fitted)
    usual = search.kneighbors()[0].mean(axis=1)
    return (usual if new is None else search.kneighbors(new)[0].mean(axis=1)) > np.quantile(
        usual, 0.95
    )


def outliers(seeds: range) -> Iterator[Target]:
    def rates(flags: np.ndarray, baseline: np.ndarray, truth: np.ndarray) -> Row:
        found = {"found": flags[truth].mean(), "baseline": baseline[truth].mean()}
        return found | {"others": flags[~truth].mean()}

    def real(name: str, seed: int) -> Row:
        points, metric, (labels, _), _ = datasets.labelled(name)
        flags = find(points, None, seed, metric=metric).is_outlier
        return rates(flags, _far(points, None, metric), labels < 0)

    def left_out(name: str, seed: int) -> Row:
        (points, metric, labellings, _), rng = datasets.labelled(name), np.random.default_rng(seed)
        classes, sizes = np.unique(labellings[-1][labellings[-1] >= 0], return_counts=True)
        unseen = labellings[-1] == rng.choice(classes[(sizes >= 30) & (sizes < len(points) / 3)])
        new = unseen | (rng.random(len(points)) < 0.2)
        placed = find(points[~new], None, seed, metric=metric).place(points[new])
        of_new = rates(placed.is_outlier, _far(points[~new], points[new], metric), unseen[new])
        kept = np.append(np.flatnonzero(~unseen), rng.choice(np.flatnonzero(unseen), 4, False))
        flags = find(points[kept], None, seed, metric=metric).is_outlier
        of_four = rates(flags, _far(points[kept], None, metric), unseen[kept])
        parts = {"unseen": of_new, "four rows": of_four}
        return {f"{part}: {key}": value for part in parts for key, value in parts[part].items()}

    show("out of scope", table := means(["clinc_outliers"], seeds, real))
    yield Target("outliers: requests found", table["found"].mean(), 0.6)
    yield Target("outliers: other requests flagged", table["others"].mean(), 0.05, at_most=True)
    row = summarised("a class left out", means(POINTS, seeds, left_out)).loc["all"]
    yield Target("outliers: four rows", row["four rows: found"], 0.9 * row["four rows: baseline"])
    yield Target("outliers: an unseen class", row["unseen: found"], 0.6)
    for part in ("four rows", "unseen"):
        yield Target(
            f"outliers, {part}: others flagged", row[f"{part}: others"], 0.05, at_most=True
        )
    flagged = []
    for rng in map(np.random.default_rng, seeds):
        for d in (2, 10, 50, 200):
            points = rng.uniform(-10, 10, (6, d))[rng.integers(6, size=2000)]
            flagged.append(find(points + rng.normal(size=points.shape), None, 0).is_outlier.mean())
    yield Target("outliers: flagged in Gaussian groups", np.mean(flagged), 0.01, at_most=True)


def copies(seeds: range) -> Iterator[Target]:
    def measure(name: str, seed: int) -> Row:
        (points, metric, _, _), rng = datasets.labelled(name), np.random.default_rng(seed)
        spacing = np.median(NearestNeighbors(n_neighbors=1).fit(points).kneighbors()[0])
        noise = rng.normal(size=(300, points.shape[1])) / np.sqrt(points.shape[1])
        both = np.vstack(
            [points, points[rng.integers(len(points), size=300)] + spacing / 100 * noise]
        )
        marked = find(both, None, seed, metric=metric).copy_of != np.arange(len(both))
        return {"marked": marked[len(points) :].mean(), "others": marked[: len(points)].mean()}

    show(
        "near-copies", table := means(["clinc150", "reuters_rare", "stackoverflow"], seeds, measure)
    )
    yield Target("near-copies: marked", table["marked"].mean(), 0.95)
    yield Target("near-copies: others marked", table["others"].mean(), 0.01, at_most=True)
