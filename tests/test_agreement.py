"""Whether a run had enough trials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, linkage

import hoc_dist
from benchmarks import datasets
from hoc_dist.cutmetric.restricted import Restricted, Scratch
from hoc_dist.questions.agreement import compare_halves, judge
from hoc_dist.trials.linkage_matrix import from_linkage


@given(st.integers(0, 2**32 - 1), st.integers(5, 30), st.integers(2, 7))
def test_the_halves_are_means_of_scipys_cophenet(seed, n, trials):
    rng = np.random.default_rng(seed)
    points = np.geomspace(1, 1000, n)[:, None]
    trees = [linkage(points * rng.normal(1, 0.1, (n, 1)), "average") for _ in range(trials)]
    weights = rng.dirichlet(np.ones(trials))
    u = np.array([cophenet(tree) for tree in trees])
    a, b = (np.log(np.average(u[half::2], 0, weights[half::2])) for half in (0, 1))
    concordance = 2 * np.cov(a, b, bias=True)[0, 1] / (a.var() + b.var() + np.mean(a - b) ** 2)
    leaves, heights = map(np.array, zip(*map(from_linkage, trees), strict=True))
    gaps = np.pad(heights, ((0, 0), (1, 0)))
    score, error = compare_halves(Restricted(np.arange(n), leaves, gaps, weights, Scratch()))
    assert score == pytest.approx(concordance, rel=1e-5)
    assert error == pytest.approx(np.sqrt(np.mean((a - b) ** 2)) / 2, rel=1e-4)


def test_the_suggested_trials_are_enough_and_the_error_is_real():
    points = np.random.default_rng(0).random((300, 2))
    few = hoc_dist.cluster(points, noise=2, trials=10)
    verdict = few.agreement()
    assert not verdict.enough
    assert f"--trials {verdict.suggested_trials} --extend" in str(verdict)
    many = hoc_dist.cluster(points, noise=2, trials=verdict.suggested_trials, seed=1)
    assert many.agreement().score > 0.93 > verdict.score
    pairs = np.triu_indices(len(points), 1)
    ratios = few.cut_metric.compute()[pairs] / many.cut_metric.compute()[pairs]
    assert np.sqrt(np.mean(np.log(ratios) ** 2)) == pytest.approx(verdict.error, rel=0.4)


def test_clear_clusters_need_no_more_trials_in_any_row_order(tmp_path):
    points, _ = datasets.blobs(0)
    verdict = hoc_dist.cluster(points, trials=20, store=tmp_path / "run").agreement()
    assert (verdict.enough, verdict.suggested_trials, verdict.trials) == (True, None, 20)
    assert hoc_dist.cluster(points[::-1], trials=20, chunk=64).agreement() == verdict
    assert hoc_dist.open(tmp_path / "run").agreement() == verdict


def test_there_is_no_verdict_without_two_trials():
    assert hoc_dist.cluster([0, 1, 5], noise=0).agreement() is None
    assert hoc_dist.cluster([[0, 1], [1, 0]], kind="cut-metric").agreement() is None


def test_pairs_at_zero_or_infinity_do_not_spoil_the_score():
    tree = [[0, 1, 0.0, 2], [2, 3, np.inf, 3]]
    verdict = hoc_dist.combine([tree, tree]).agreement()
    assert (verdict.score, verdict.error, verdict.enough) == (1, 0, True)


def test_a_near_miss_is_not_shown_as_enough():
    assert "0.949, short of 0.95" in str(judge(0.94996, 0.1, 100, 200))
