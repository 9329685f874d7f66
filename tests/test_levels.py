"""Levels: the paper's synthetic experiments, the rules, and the smallest inputs."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoc_dist
from hoc_dist.questions.levels import find as levels
from hoc_dist.questions.levels.choosing import ROUNDING, inside, valleys
from tests import cut_metrics as plain


def experiment(shared, name, noise, seed):
    path = shared / "paper" / f"{name}.csv"
    keywords = {"method": "single", "noise_unit": "min-distance"}
    return hoc_dist.cluster(path, noise=noise, seed=seed, **keywords)


def check(run, found):
    """Every level is as it says, and they come best first."""
    c = run.cut_metric.compute()
    for level in found:
        assert level.low < level.delta < level.high
        assert level.n_overlap == plain.overlap(c, level.delta)
        assert level.n_blocks == len(run.covering(level.delta).blocks)
    assert [level.n_overlap for level in found] == sorted(level.n_overlap for level in found)
    return c


@pytest.mark.parametrize("seed", range(3))
def test_two_clouds(shared, seed):
    found = experiment(shared, "two_clouds", 0.1, seed).levels()
    assert found.clusterable and found[0].n_blocks == 2
    assert (found[0].low, found[0].high) == pytest.approx((1.11, 11.5), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_multiple_resolutions(shared, seed):
    found = experiment(shared, "multi_resolution", 0.1, seed).levels()
    assert [(level.n_blocks, level.n_overlap) for level in found[:2]] == [(2, 0), (85, 0)]
    ends = [end for level in found[:2] for end in (level.low, level.high)]
    assert ends == pytest.approx([2.08, 4.78, 1.09, 1.77], rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_the_dumbbell_has_no_zero_but_two_bells_that_share_the_bridge(shared, seed):
    run = experiment(shared, "dumbbell", 1, seed)
    found = run.levels()
    c = check(run, found)
    assert not found.clusterable and found[0].n_overlap < 12
    assert all(80 <= len(block) <= 90 for block in run.covering(found[0].delta).blocks[:2])
    for level in found:
        last = np.nextafter(np.float32(level.high), np.float32(0))
        assert plain.overlap(c, level.low) == plain.overlap(c, last) == level.n_overlap


@pytest.mark.parametrize("points", [[5], [0, 1], [0, 1, 50], [7] * 9, [*range(30), 1000]])
def test_one_block_and_some_lone_nodes_are_no_level(points):
    found = hoc_dist.cluster(points, method="single", noise=0.01).levels()
    assert not found.clusterable and all(level.n_overlap for level in found)


def test_two_pairs_are_a_level():
    (level,) = hoc_dist.cluster([0, 1, 50, 51], method="single", noise=0).levels()
    assert (level.low, level.high, level.n_blocks) == (1, 49, 2)


def test_equal_nodes_are_a_level_but_not_the_best():
    found = hoc_dist.cluster([0, 1, 50, 51] * 3, method="single", noise=0).levels()
    assert [(level.low, level.n_blocks) for level in found] == [(1, 2), (0, 4)]


def test_the_pieces_of_a_graph_are_a_level_without_end():
    run = hoc_dist.cluster(nx.disjoint_union(nx.path_graph(8), nx.cycle_graph(12)), trials=10)
    check(run, found := run.levels())
    assert (found[0].high, found[0].n_blocks) == (np.inf, 2)


def test_a_directed_run_is_judged_by_the_longer_direction():
    side = np.arange(10) // 5
    c = np.array([[1, 2], [9, 1]])[np.ix_(side, side)] - np.eye(10)
    (level,) = plain.stored(c).levels()
    assert (level.low, level.high, level.n_blocks) == (1, 9, 2)


def test_blocks_past_the_limit_are_not_counted_and_levels_are_kept(shared):
    run = experiment(shared, "multi_resolution", 0.1, 0)
    for _ in range(2):
        assert [level.n_blocks for level in run.levels(max_blocks=84)[:2]] == [2, None]
        assert [level.n_blocks for level in run.levels(max_blocks=85)[:2]] == [2, 85]
    assert run.levels() == hoc_dist.open(run.store).levels()


@pytest.mark.parametrize("exact_nodes", [0, 1000])
def test_a_minimum_with_an_explosion_of_blocks(exact_nodes, monkeypatch):
    """From 2 to 40, only the 90 nodes of a Moon-Moser graph are shared, among 3^30 blocks."""
    monkeypatch.setattr(levels, "EXACT_NODES", exact_nodes)
    c = np.full((390, 390), 80.0)
    c[:90, :90] = np.where(np.equal.outer(np.arange(90) // 3, np.arange(90) // 3), 80, 0.5)
    c[90:, 90:] = 0.5
    c[90, 91] = c[91, 90] = 2
    c[0, 90:200] = c[90:200, 0] = 40
    c[92:, 92:] += np.add.outer(*[np.arange(298) % 4] * 2) / 20
    np.fill_diagonal(c, 0)
    (level,) = plain.stored(c, chunk=128).levels()
    assert (level.n_blocks, level.n_overlap) == (None, 90) and 2 < level.delta < 40


@pytest.mark.parametrize(
    ("method", "gap"), [("ward", 3.5), ("ward", 12), ("single", 12), ("ward", 0)]
)
def test_a_large_run_has_the_same_zeros_and_exact_minima(method, gap, monkeypatch):
    rng = np.random.default_rng(2)
    points = rng.normal(size=(240, 2)) + gap * rng.integers(0, 2, (240, 2))
    whole = hoc_dist.cluster(points, method=method, trials=20).levels()
    monkeypatch.setattr(levels, "EXACT_NODES", 100)
    run = hoc_dist.cluster(points, method=method, trials=20, chunk=70)
    found = run.levels()
    assert not run._store.archive.keys("scratch")
    check(run, found)
    assert found and [x for x in found if x.zero] == [x for x in whole if x.zero]


@given(st.floats(1e-30, 1e30), st.floats(ROUNDING, 1e6))
def test_a_delta_lies_in_the_middle_half_of_its_range(low, width):
    high = low * (1 + width)
    assert 0.25 - 1e-6 <= np.log(inside(low, high) / low) / np.log(high / low) <= 0.75 + 1e-6


@given(st.lists(st.integers(0, 9), max_size=25))
def test_valleys_are_the_prominent_peaks_of_the_negative(middle):
    from scipy.signal import find_peaks

    # SciPy lets equal peaks both stand, so the counts are made to differ.
    counts = np.array([0, *(100 * count + k + 1 for k, count in enumerate(middle)), 0])
    places, about = find_peaks(-counts, prominence=0)
    clear = counts[places] <= 0.8 * (counts[places] + about["prominences"])
    assert valleys(counts, 0.8) == sorted(places[clear], key=counts.__getitem__)
