"""The benchmarks' scores, against their definitions and scikit-learn."""

from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score, f1_score

from benchmarks import datasets, scores

seeds = st.integers(0, 2**32 - 1)


def two_covers(seed, n=25):
    rng = np.random.default_rng(seed)
    truth = rng.random((n, 3)) < 0.4
    truth[:3] = np.eye(3, dtype=bool)
    found = np.column_stack([truth ^ (rng.random((n, 3)) < 0.2), rng.random(n) < 0.3])
    return found, truth


@given(seeds)
def test_misplaced_is_the_least_over_all_matchings(seed):
    rng = np.random.default_rng(seed)
    labels, true = rng.permutation(np.arange(20) % 4), np.arange(20) % 4
    least = min((np.array(match)[labels] != true).sum() for match in permutations(range(4)))
    assert scores.misplaced(labels, datasets.one_hot(true)).sum() == least


@given(seeds)
def test_f1_is_the_mean_best_match_of_scikit_learn(seed):
    found, truth = two_covers(seed)
    best = [max(f1_score(true, group) for group in found.T) for true in truth.T]
    assert scores.f1(found, truth) == pytest.approx(np.mean(best))


@given(seeds)
def test_omega_of_partitions_is_the_adjusted_rand_index(seed):
    a, b = np.random.default_rng(seed).integers(4, size=(2, 30))
    omega = scores.omega(datasets.one_hot(a), datasets.one_hot(b))
    assert omega == pytest.approx(adjusted_rand_score(a, b), abs=1e-12)


@given(seeds)
def test_omega_counts_every_pair(seed):
    found, truth = two_covers(seed)
    a, b = (np.array([(x & y).sum() for x, y in combinations(c, 2)]) for c in (found, truth))
    chance = sum((a == count).mean() * (b == count).mean() for count in range(5))
    assert scores.omega(found, truth) == pytest.approx(((a == b).mean() - chance) / (1 - chance))


@given(seeds)
def test_overlapping_nmi_follows_its_definition(seed):
    def own(x):
        return entropy([x.mean(), 1 - x.mean()])

    def unexplained(x, y):
        p = np.array([(x & y).mean(), (~x & ~y).mean(), (x & ~y).mean(), (~x & y).mean()])
        h = -p * np.log(np.where(p > 0, p, 1))
        return h.sum() - own(y) if h[0] + h[1] >= h[2] + h[3] else own(x)

    found, truth = two_covers(seed)
    whole = [sum(map(own, cover.T)) for cover in (found, truth)]
    rest = [
        sum(min(unexplained(x, y) for y in b.T) for x in a.T)
        for a, b in ((found, truth), (truth, found))
    ]
    expected = (sum(whole) - sum(rest)) / 2 / max(whole)
    assert scores.overlapping_nmi(found, truth) == pytest.approx(expected)


def test_a_perfect_cover_scores_1_and_one_group_of_everything_0():
    _, truth = two_covers(0)
    everything = np.ones((len(truth), 1), bool)
    for score in (scores.f1, scores.overlapping_nmi, scores.omega):
        assert score(truth[:, ::-1], truth) == pytest.approx(1)
    for score in (scores.overlapping_nmi, scores.omega):
        assert score(everything, truth) == pytest.approx(0, abs=1e-12)


def test_the_planted_graph_is_as_described():
    graph, truth = datasets.planted(0)
    assert (len(graph), graph.number_of_edges()) == (600, 600 * 16 // 2)
    assert np.bincount(truth.sum(axis=1)).tolist() == [0, 510, 90]
    inside = np.mean([(truth[x] & truth[y]).any() for x, y in graph.edges])
    assert 0.8 < inside < 0.88  # a random edge may fall inside a community too
