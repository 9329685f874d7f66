"""The overlap function and its zeros, against counts by brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hoc_dist
from hoc_dist.questions.levels import overlap
from hoc_dist.questions.levels.steps import sharing, step_function
from hoc_dist.questions.levels.zero_tasks import find_zeros
from hoc_dist.questions.levels.zeros import sizeable, zeros_of
from tests import cut_metrics as plain

seeds = st.integers(0, 2**32)


def at(function, deltas):
    return function.counts[np.searchsorted(function.deltas, deltas, "right") - 1].tolist()


def plain_zeros(c):
    """Each range of delta with no overlap, and its blocks."""
    values = plain.values(c)
    ranges = zip(values, [*values[1:], np.inf], strict=True)
    return [
        (low, high, len(plain.blocks(c, low))) for low, high in ranges if not plain.overlap(c, low)
    ]


def listed(zeros):
    return list(zip(zeros.low.tolist(), zeros.high.tolist(), zeros.blocks.tolist(), strict=True))


@given(seeds, st.integers(1, 90), st.integers(1, 3))
def test_the_step_function_is_the_count_at_every_value(seed, n, pieces):
    c = plain.random_cut_metric(seed, n, pieces=pieces)
    halves = [sharing(c, range(n)[k::2]) for k in range(min(n, 2))]
    function, values = step_function(halves, zeros_of(c).low), plain.values(c)
    assert set(function.deltas) <= set(values) and (np.diff(function.deltas) > 0).all()
    assert at(function, values) == [plain.overlap(c, delta) for delta in values]


@given(seeds, st.integers(1, 40), st.integers(1, 3))
def test_one_tree_gives_every_zero_and_the_sizes_of_its_blocks(seed, n, pieces):
    c = plain.random_cut_metric(seed, n, pieces=pieces)
    zeros = zeros_of(c)
    assert listed(zeros) == plain_zeros(c)
    for k, delta in enumerate(zeros.low):
        median = np.sort(plain.close(c, delta).sum(axis=1))[n // 2]
        sizes = [len(block) for block in plain.blocks(c, delta) if len(block) >= sizeable(median)]
        assert (zeros.median[k], zeros.grouped[k], zeros.groups[k]) == (
            median,
            sum(sizes),
            len(sizes),
        )


@settings(max_examples=16)
@given(seeds, st.integers(1, 30), st.integers(3, 16), st.booleans(), st.integers(1, 3))
def test_a_store_of_any_tiles_gives_the_same(seed, n, chunk, directed, pieces):
    c = plain.random_cut_metric(seed, n, directed=directed, pieces=pieces)
    run, values = plain.stored(c, chunk=chunk), plain.values(c)
    counts = [plain.overlap(c, delta) for delta in values]
    assert run.overlap_function().exact and at(run.overlap_function(), values) == counts
    some = run.overlap_function(values[::-5])
    assert not some.exact and some.counts.tolist() == counts[::-5][::-1]
    with run._pool() as pool:
        assert listed(find_zeros(run._store, pool)) == plain_zeros(c)


def test_zeros_do_not_rely_on_the_order_of_the_store():
    """The store follows the heaviest dendrogram, and the zeros follow a far higher one."""
    rng = np.random.default_rng(0)
    shuffle = rng.permutation(30)
    low = plain.random_ultrametric(rng, 30, 5) + 1 - np.eye(30)
    high = 1000 * plain.random_ultrametric(rng, 30, 9)[np.ix_(shuffle, shuffle)]
    run = hoc_dist.combine([low, high], weights=[0.9, 0.1], chunk=4)
    with run._pool() as pool:
        found = listed(find_zeros(run._store, pool))
    assert len(found) > 5 and found == plain_zeros(run.cut_metric.compute())


@pytest.mark.parametrize("method", ["ward", "single"])
def test_a_large_run_is_exact_where_it_samples_and_has_every_zero(method, monkeypatch):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(120, 2)) + 9 * rng.integers(0, 2, (120, 2))
    whole = hoc_dist.cluster(points, method=method, trials=10).overlap_function()
    monkeypatch.setattr(overlap, "EXACT_NODES", 100)
    run = hoc_dist.cluster(points, method=method, trials=10, chunk=50)
    sampled = run.overlap_function()
    assert not sampled.exact and (np.diff(sampled.deltas) > 0).all()
    assert sampled.counts.tolist() == at(whole, sampled.deltas) and sampled.counts.any()
    assert set(whole.deltas[whole.counts == 0]) <= set(sampled.deltas)
    again = run.overlap_function()
    assert not again.exact and np.array_equal(again.counts, sampled.counts)


def test_the_papers_directed_example():
    function = plain.stored([[0, 1, 2.5], [2.5, 0, 3], [2, 1, 0]]).overlap_function()
    assert (function.deltas.tolist(), function.counts.tolist()) == ([0, 2.5, 3], [0, 1, 0])
