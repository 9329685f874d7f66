"""The search and the trials of `--dither data`, against brute force."""

import threading
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

import hoc_dist
from benchmarks.graph_data import documents, embeddings
from hoc_dist import neighbours, parallel
from hoc_dist.kernels.knn_scan import SPARSE_RULES
from hoc_dist.kernels.rerank import find_listers, fuzzy_union
from hoc_dist.neighbours import cells, pruned, search, sharing
from hoc_dist.neighbours.coded import CodedFile
from hoc_dist.neighbours.dense import EuclideanSpace
from hoc_dist.neighbours.dithering import FULL, DitheredPoints
from hoc_dist.neighbours.sparse import SparseSpace
from hoc_dist.neighbours.strengths import memberships, rough_memberships
from hoc_dist.network import Network
from hoc_dist.settings import Settings
from hoc_dist.trials.metrics import facts
from hoc_dist.trials.noise import generator
from tests.support import matrix

MOVING = {"method": "graph", "dither": "data", "trials": 4, "progress": False}


@pytest.fixture
def approximate(monkeypatch):
    """Search small inputs as if they were large, in several parts."""
    monkeypatch.setattr(search, "EXACT_SECONDS", 0)
    monkeypatch.setattr(search, "EXACT_ROWS", 0)
    monkeypatch.setattr(search, "AXES_VALUES", 0)
    monkeypatch.setattr(search, "PART_ENTRIES", 20_000)
    monkeypatch.setattr(pruned, "ROW_SECONDS", 0)
    monkeypatch.setattr(pruned, "BUDGET", 200)


def lists_of(points, metric="euclidean"):
    network = Network.of_points(points, list(range(points.shape[0])))
    return neighbours.lists_of(network, Settings("graph", metric, dither="data"))


def recall(found, true):
    return (found[:, :, None] == true[:, None]).any(axis=1).mean()


def awkward(name, rng):
    cloud = rng.normal(size=(700, 21))
    along = rng.random((700, 1))
    return {
        "cloud": cloud,
        "wide": rng.normal(size=(700, 1500)),
        "curve": np.sin(along * np.arange(1, 10)),
        "one feature leads": cloud * np.append(300, np.ones(20)),
        "far clumps": cloud + 1e4 * (np.arange(700) % 3)[:, None],
        "heavy tails": cloud / along,
    }[name].astype(np.float32)


@pytest.mark.parametrize(
    "name", ["cloud", "wide", "curve", "one feature leads", "far clumps", "heavy tails"]
)
def test_bytes_lose_hardly_any_neighbour_and_distances_are_exact(name):
    points = awkward(name, np.random.default_rng(0))
    space = EuclideanSpace(points, "euclidean")
    centres = space.rows[:9].copy()
    file = CodedFile(space, cells.Cells(centres, 9), cells.homes_of(space, centres, space.rows))
    keys, found = file.search(space.rows, 31)
    true = cdist(points, points)
    assert (found[:, 0] == np.arange(700)).all() and (np.diff(keys) >= 0).all()
    assert all(len(set(row)) == 31 for row in found.tolist())
    np.testing.assert_allclose(
        space.distances(keys), np.take_along_axis(true, found, 1), 1e-3, 1e-6
    )
    # Rounding to bytes moves a distance by about 0.3%, so rows that tie within that may swap.
    assert (space.distances(keys)[:, :16] <= 1.003 * np.sort(true)[:, :16]).mean() > 0.99


@pytest.mark.parametrize(
    ("name", "count"), [("flat", 16), ("thick", 48), ("far rows", 16), ("round", 0), ("clumps", 0)]
)
def test_rows_are_screened_along_axes_only_if_those_keep_the_neighbours(approximate, name, count):
    rng = np.random.default_rng(6)
    flat, thick = (rng.normal(size=(2000, d)) @ rng.normal(size=(d, 130)) for d in (5, 45))
    cloud = rng.normal(size=(2000, 130))
    points = {
        "flat": flat,
        "thick": thick + 0.1 * cloud,
        "far rows": flat + 1e4 * cloud * (np.arange(2000) < 30)[:, None],
        "round": cloud,
        "clumps": cloud + 100 * flat[np.arange(2000) % 4],  # a few axes hold all the variance
    }[name]
    network = Network.of_points(points, list(range(2000)))
    plan = search.Search(network, Settings("graph", dither="data")).plan()
    assert (0 if plan.axes is None else len(plan.axes)) == count
    np.testing.assert_equal(search.Plan.of(plan.arrays()), plan)
    lists, true = lists_of(points), cdist(points, points)
    assert recall(lists.nearest[:, :15], np.argsort(true)[:, 1:16]) > 0.94
    listed = np.take_along_axis(true, lists.nearest[:, :15], 1)
    np.testing.assert_allclose(lists.distances[:, :15] * lists.unit, listed, 1e-3)


def test_a_list_that_its_cells_cannot_fill_ends_in_gaps():
    space = EuclideanSpace(np.random.default_rng(1).normal(size=(40, 8)), "euclidean")
    centres = space.rows[:5].copy()
    homes = cells.homes_of(space, centres, space.rows)
    keys, found = CodedFile(space, cells.Cells(centres, 1), homes).search(space.rows, 32)
    for row, home in zip(found, homes, strict=True):
        assert sorted(row[row >= 0]) == np.flatnonzero(homes == home).tolist()
    assert ((found < 0) == np.isinf(keys)).all() and (keys[:, 1:] >= keys[:, :-1]).all()


@pytest.mark.parametrize("metric", SPARSE_RULES)
def test_a_pruned_index_that_may_read_everything_is_exact(metric):
    rng = np.random.default_rng(2)
    values = rng.normal(1, 1, (100, 60)).round(1) * (rng.random((100, 60)) < 0.5)
    space = SparseSpace(sparse.csr_array(values != 0 if facts(metric).binary else values), metric)
    found = pruned.PrunedIndex(space).search(np.arange(100, dtype=np.int32), 31)
    np.testing.assert_equal(found, space.nearest(space.rows, 31))


def test_a_crowded_index_reads_more_and_finds_more(approximate, monkeypatch):
    space, rows = SparseSpace(documents(1500, 5000)[0], "cosine"), np.arange(1500, dtype=np.int32)
    index, true = pruned.PrunedIndex(space), space.nearest(space.rows, 16).found
    before = recall(index.search(rows, 16).found, true)
    monkeypatch.setattr(pruned, "CROWDED", 100)
    assert 1 - recall(index.search(rows, 16).found, true) < (1 - before) / 2


@pytest.mark.parametrize(
    "make",
    [lambda: embeddings(3000, 24), lambda: embeddings(3000, 100), lambda: documents(1500, 5000)],
)
def test_the_note_gives_the_recall_that_brute_force_finds(approximate, make):
    run = hoc_dist.cluster(make()[0], metric="cosine", **MOVING)
    lists = neighbours.load_lists(run._store, Settings("graph", "cosine", dither="data"))
    points = run._store.network().features
    points = sparse.csr_array(points / np.sqrt((points**2).sum(axis=1))[:, None])
    true = np.argsort(-(points @ points.T).toarray(), axis=1)[:, 1:16]
    found = recall(lists.nearest[:, :15], true)
    (note,) = [note for note in run.notes if "approximate" in note]
    assert 0.7 < found < 1 and "of the 15 nearest" in note
    assert float(note.split("found ")[1].split("%")[0]) == pytest.approx(100 * found, abs=2.5)


@pytest.mark.parametrize(
    "make",
    [lambda: embeddings(1200, 24), lambda: embeddings(1200, 100), lambda: documents(800, 5000)],
)
def test_one_answer_whatever_the_workers_parts_batches_and_row_order(
    approximate, make, monkeypatch
):
    points = make()[0]
    one = hoc_dist.cluster(points, workers=1, **MOVING | {"trials": 8})
    monkeypatch.setattr(search, "PART_ENTRIES", 7000)
    monkeypatch.setattr("hoc_dist.pipeline.plan.BATCH_BYTES", 1)
    monkeypatch.setattr("hoc_dist.neighbours.space.BLOCK_VALUES", 3000)
    other = hoc_dist.cluster(points[::-1], workers=3, **MOVING | {"trials": 8})
    assert any("approximate" in note for note in one.notes)
    assert one._store.manifest.batch != other._store.manifest.batch
    np.testing.assert_array_equal(matrix(one), matrix(other)[::-1, ::-1])
    np.testing.assert_array_equal(one.groups().confidence, other.groups().confidence[::-1])


@pytest.mark.parametrize("width", [8, 40])
def test_a_trial_weighs_the_nearest_candidates_of_the_moved_points(width):
    points = np.random.default_rng(3).normal(size=(150, width))
    lists = lists_of(points)
    trials = DitheredPoints(lists, points, "euclidean", 15)
    residuals = (points - points[lists.nearest[:, :15]].mean(axis=1))[trials.nodes]
    moved = points.copy()
    moved[trials.nodes] += 0.7 * residuals[generator(5, 2).integers(150, size=150)]
    expected = np.zeros((150, 30))
    for row, node in zip(expected, trials.nodes, strict=True):
        distances = np.linalg.norm(moved[lists.nearest[node]] - moved[node], axis=1)
        near = np.argsort(distances)[:15]
        excess = distances[near] - distances.min()
        rate = brentq(lambda rate, excess=excess: np.exp(-rate * excess).sum() - 4, 1e-6, 1e6)
        row[near] = np.exp(-rate * excess) * lists.linked[node, near]
    np.testing.assert_allclose(trials.weights(5, 2, 0.7) / FULL, expected, atol=1.5 / FULL)


@given(st.integers(0, 2**32), st.integers(1, 70), st.integers(1, 20))
def test_rough_weights_are_near_the_fine_ones(seed, n, k):
    rng = np.random.default_rng(seed)
    distances = np.sort(rng.integers(40, size=(n, k)) ** 2 * 10.0 ** rng.integers(-9, 9))
    distances[np.arange(k) >= rng.integers(2 * k, size=(n, 1))] = np.inf
    rough, fine = rough_memberships(distances), memberships(distances)
    assert ((rough > 0) == (fine > 0)).all()
    reachable = (fine > 0).sum(axis=1) > 1.05 * np.log2(k + 1)  # or else the range of rates decides
    np.testing.assert_allclose(rough[reachable], fine[reachable], atol=0.01)


@given(st.integers(0, 2**32), st.integers(2, 30), st.integers(1, 8))
def test_the_union_of_any_lists(seed, n, k):
    rng, k = np.random.default_rng(seed), min(k, n - 1)
    nearest = np.array([(x + 1 + rng.permutation(n - 1)[:k]) % n for x in range(n)], np.int32)
    nearest[rng.random((n, k)) < 0.2] = -1
    weights = (rng.integers(4, size=(n, k)) * (nearest >= 0)).astype(np.uint8)
    starts, targets, strengths = fuzzy_union(nearest, find_listers(nearest), weights, 0.25)
    p = np.zeros((n, n + 1))
    np.put_along_axis(p, nearest, weights / 4, axis=1)
    expected = p[:, :n] + p[:, :n].T - p[:, :n] * p[:, :n].T
    assert len(targets) == np.count_nonzero(expected)
    found = sparse.csr_array((strengths, targets, starts), (n, n))
    np.testing.assert_array_equal(found.toarray(), expected)


def test_near_copies_count_once_and_fill_no_list():
    rng = np.random.default_rng(4)
    points = rng.normal(size=(300, 10))
    points = np.vstack([points, points[7] + 1e-4 * rng.normal(size=(50, 10))])
    lists = lists_of(points)
    np.testing.assert_array_equal(lists.original, np.append(np.arange(300), np.full(50, 7)))
    assert (lists.nearest[300:] == -1).all() and lists.nearest.max() < 300
    true = np.argsort(cdist(points[:300], points[:300]), axis=1)[:, 1:]
    listed = lists.nearest[:300] >= 0
    assert listed[:, :8].all()
    np.testing.assert_array_equal(lists.nearest[:300][listed], true[:, :30][listed])


def test_long_links_are_cut_but_for_the_shortest_of_a_far_row():
    points = np.random.default_rng(5).normal(size=(208, 5))
    points[200:207] += 100  # a group with too few rows to fill its own lists
    points[207] -= 100
    lists = lists_of(points)
    assert lists.linked[:200, :15].mean() > 0.99
    np.testing.assert_array_equal(lists.linked[200:207], lists.nearest[200:207] >= 200)
    assert lists.linked[207].tolist() == [True] + [False] * 29
    ends = sorted([*lists.bridges.source, *lists.bridges.target])
    assert len(ends) == 2 and ends[0] < 200 <= ends[1] < 207


def test_a_shared_object_lingers_until_it_is_released():
    def use():
        with sharing.shared("key", threading.Event, 60) as found:
            return weakref.ref(found)

    first = use()
    assert first() is not None and use()() is first()
    sharing.release("key")
    assert first() is None


def test_idle_threads_are_borrowed_and_given_back():
    idle, both = threading.Semaphore(1), threading.Barrier(2, timeout=20)

    def meet(item):
        both.wait()
        return 6 // item

    parallel.lend(idle)
    try:
        assert parallel.each(meet, [1, 2, 3, 6]) == [6, 3, 2, 1]
        with pytest.raises(ZeroDivisionError):
            parallel.each(meet, [1, 0])
    finally:
        parallel.lend(threading.Semaphore(0))
    assert idle.acquire(blocking=False) and not idle.acquire(blocking=False)
