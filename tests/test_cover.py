"""Coverings of real stores, against NetworkX and the paper."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hoc_dist
from hoc_dist.errors import InputError, StoreError, TooManyBlocks
from hoc_dist.questions.covering import cliques, closeness
from hoc_dist.results.covering import round_delta
from tests import cut_metrics as plain

WORKED = np.array([[0, 1, 2.5], [2.5, 0, 3], [2, 1, 0]])


def moon_moser(parts):
    """At delta 1, a block for every way to take one node from each three."""
    part = np.arange(3 * parts) // 3
    return np.where(part[:, None] == part, 2.0, 1.0) - 2 * np.eye(3 * parts)


def files(run, folder):
    return {path: path.stat().st_ino for path in Path(run.store, folder).rglob("*.npz")}


@settings(max_examples=14)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(5, 45), st.booleans(), st.booleans())
def test_coverings_are_the_maximal_cliques_and_they_nest(seed, n, chunk, directed, apart):
    c = plain.random_cut_metric(seed, n, directed=directed, pieces=1 + apart)
    run = plain.stored(c, chunk=chunk)
    deltas = [*plain.values(c)[:: 1 + len(plain.values(c)) // 4], np.inf]
    coverings = run.coverings(deltas)
    for delta, covering in zip(deltas, coverings, strict=True):
        assert covering.blocks == plain.blocks(c, delta)
        assert len(covering.overlap) == plain.overlap(c, delta)
        finite = min(delta, 1e30)
        assert covering.edges == plain.influences(c, finite, covering.blocks) * run.directed
    assert set(run.nesting(deltas).edges) == {
        ((fine.delta, i), (coarse.delta, j))
        for fine, coarse in itertools.pairwise(coverings)
        for i, inner in enumerate(fine.blocks)
        for j, outer in enumerate(coarse.blocks)
        if set(inner) <= set(outer)
    }
    classes = run.covering_by_classes(middle := deltas[(len(deltas) - 1) // 2])
    assert classes.blocks == plain.classes(c, middle)
    assert classes.edges == plain.influences(c, middle, classes.blocks) * run.directed


@pytest.mark.parametrize(("n", "chunk"), [(9, 1), (9, 2), (140, 63), (140, 64), (140, 65)])
def test_the_chunk_size_changes_nothing(n, chunk):
    points = np.random.default_rng(0).normal(size=(n, 2))
    run = hoc_dist.cluster(points, trials=8, noise=1, chunk=chunk)
    c = run.cut_metric.compute()
    deltas = np.quantile(c, [0.2, 0.6], method="lower").tolist()
    assert [found.blocks for found in run.coverings(deltas)] == [plain.blocks(c, d) for d in deltas]


def test_the_papers_directed_example():
    run = plain.stored(WORKED)
    found = [(covering.blocks, covering.edges) for covering in run.coverings([0, 1, 2, 2.5, 3])]
    assert found == [
        ([[0], [1], [2]], []),
        ([[0], [1], [2]], [(0, 1), (2, 1)]),
        ([[0], [1], [2]], [(0, 1), (2, 0), (2, 1)]),
        ([[0, 1], [0, 2]], [(1, 0)]),
        ([[0, 1, 2]], []),
    ]
    graph = run.covering(2.5).to_digraph()
    assert list(graph.edges) == [(1, 0)]
    assert dict(graph.nodes(data="members")) == {0: [0, 1], 1: [0, 2]}
    assert nx.is_directed_acyclic_graph(run.nesting([3, 1, 2.5]))


def test_delta_is_inclusive_and_rounded_as_the_cut_metric_is():
    run = plain.stored([[0, 0.1], [0.1, 0]])
    below = float(np.nextafter(np.float32(0.1), np.float32(0)))
    found = run.coverings([0.1, below, np.float32(0.1), 0.1 - 1e-12])
    assert [covering.blocks for covering in found] == [[[0, 1]], [[0], [1]], [[0, 1]], [[0, 1]]]
    assert found[3].delta == 0.1


@given(st.floats(0, width=32))
def test_a_printed_delta_pastes_back(value):
    assert np.float32(float(str(round_delta(value)))) == np.float32(value)


@pytest.mark.parametrize("delta", [-1, float("nan"), "1", None, True])
def test_a_bad_delta_is_refused(delta):
    with pytest.raises(InputError, match="delta must be a number"):
        round_delta(delta)


def test_an_explosion_is_stopped_and_leaves_nothing_behind():
    run = plain.stored(moon_moser(40), chunk=50)
    with pytest.raises(TooManyBlocks, match=r"more than 100,000 blocks.*groups.*max_blocks"):
        run.covering(1)
    assert not files(run, "scratch") and not files(run, "coverings")


def test_the_limit_is_exact_and_holds_for_a_kept_covering():
    run = plain.stored(moon_moser(3))
    for _ in range(2):
        with pytest.raises(TooManyBlocks):
            run.covering(1, max_blocks=26)
        assert len(run.covering(1, max_blocks=27).blocks) == 27
    with pytest.raises(TooManyBlocks):
        run.covering(0, max_blocks=8)
    with pytest.raises(TooManyBlocks):
        run.covering_by_classes(1, max_blocks=8)
    with pytest.raises(InputError, match="max_blocks"):
        run.covering(1, max_blocks=0)


def test_blocks_that_cannot_fit_in_memory_are_refused():
    """3^10 blocks, each with the same 1,000 nodes in it."""
    c = np.pad(moon_moser(10), (0, 1000))
    c[:30, 30:] = c[30:, :30] = 1
    run = hoc_dist.open((kept := plain.stored(c)).store, memory="1GiB")
    with pytest.raises(InputError, match=r"with 59,049 blocks, needs .* the limit is 1\.0 GiB"):
        run.covering(1)
    assert not files(kept, "scratch")


def test_a_covering_is_kept_and_a_damaged_one_is_made_again():
    run = plain.stored(c := moon_moser(3), chunk=4)
    run.covering(1)
    kept = files(run, "coverings")
    assert run.covering(1).blocks == plain.blocks(c, 1)
    assert files(run, "coverings") == kept and not files(run, "scratch")
    (path,) = kept
    path.write_bytes(path.read_bytes()[:100])
    assert run.covering(1).blocks == plain.blocks(c, 1)


def test_only_tiles_that_delta_cuts_through_are_read():
    run = hoc_dist.cluster([0, 1, 3, 100, 101, 103], noise=0, method="single", chunk=3)
    run.covering(0)
    Path(run.store, "cut_metric/c/0/1").unlink()
    Path(run.store, "cut_metric/c/1/0").unlink()
    assert run.covering(1).blocks == [[0, 1], [3, 4], [2], [5]]
    Path(run.store, "cut_metric/c/1/1").unlink()
    with pytest.raises(StoreError, match="cut_metric/c/1/1 is missing"):
        run.covering(1.5)


@pytest.fixture
def ring():
    """One component of 800 blocks, and so of several lots of roots."""
    apart = np.abs(np.arange(800)[:, None] - np.arange(800))
    return np.minimum(apart, 800 - apart).astype(np.float32)


def test_a_giant_component_is_split_and_finished_tasks_are_not_repeated(ring, monkeypatch):
    monkeypatch.setattr(cliques, "TASK_SEARCHES", 1)
    run = plain.stored(ring, chunk=300)
    with run._pool() as pool:
        closeness.prepare(run._store, pool, [3.0])
    spans = cliques.plan_task(run._store, 3.0).spans
    tallies = [cliques.clique_task(run._store, 3.0, span, 10**6) for span in spans[:2]]
    done = files(run, "scratch")
    assert len(spans) > 2
    assert [cliques.clique_task(run._store, 3.0, span, 10**6) for span in spans[:2]] == tallies
    assert files(run, "scratch") == done
    assert run.covering(3).blocks == plain.blocks(ring, 3)


def test_blocks_too_large_to_hold_are_counted_and_then_found_again(ring, monkeypatch):
    monkeypatch.setattr(cliques, "HELD_BYTES", 100)
    assert plain.stored(ring).covering(2).blocks == plain.blocks(ring, 2)


def test_queries_at_the_same_delta_do_not_spoil_each_other(ring):
    run = plain.stored(ring, chunk=200)
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda _: hoc_dist.open(run.store).covering(4).blocks, range(4)))
    assert found == [plain.blocks(ring, 4)] * 4
