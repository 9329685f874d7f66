"""`--method graph` as a whole: approximate search, its tasks, and one answer."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

import hoc_dist
from hoc_dist import neighbours
from hoc_dist.neighbours import search, tasks
from hoc_dist.settings import Settings
from tests.linkage_oracles import points_network
from tests.support import matrix

GRAPH = {"method": "graph", "trials": 4, "progress": False}


def embeddings(n):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(n, 4)) + 3 * rng.normal(size=(12, 4))[rng.integers(12, size=n)]
    return np.column_stack([latent, latent[:, ::-1], 0.1 * rng.normal(size=(n, 4))])


@pytest.fixture
def approximate(monkeypatch):
    """Search small inputs as if they were large, in several parts."""
    monkeypatch.setattr(search, "EXACT_SECONDS", 0)
    monkeypatch.setattr(search, "EXACT_ROWS", 0)
    monkeypatch.setattr(search, "PART_ENTRIES", 8000)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
def test_the_note_gives_the_recall_that_brute_force_finds(approximate, metric):
    run = hoc_dist.cluster(embeddings(3000), metric=metric, **GRAPH)
    graph = neighbours.load(run._store, Settings("graph", metric))
    points = run._store.network().points
    true = np.argsort(cdist(points, points, metric), axis=1)[:, 1:16]
    recall = (graph.nearest[:, :, None] == true[:, None]).any(axis=2).mean()
    (note,) = [note for note in run.notes if "approximate" in note]
    assert 0.95 <= recall < 1
    assert float(note.split("found ")[1].split("%")[0]) == pytest.approx(100 * recall, abs=1.5)


def test_an_exact_search_leaves_no_note():
    assert not any(
        "approximate" in note for note in hoc_dist.cluster(embeddings(99), **GRAPH).notes
    )


def test_one_answer_whatever_the_workers_parts_and_row_order(approximate, monkeypatch):
    points = embeddings(1500)
    one = hoc_dist.cluster(points, workers=1, **GRAPH)
    monkeypatch.setattr(search, "PART_ENTRIES", 3000)
    other = hoc_dist.cluster(points[::-1], workers=2, chunk=500, **GRAPH)
    assert any("approximate" in note for note in one.notes)
    np.testing.assert_array_equal(one.order, len(points) - 1 - other.order)
    np.testing.assert_array_equal(matrix(one), matrix(other)[::-1, ::-1])


def test_a_search_resumes_from_the_parts_that_are_intact(approximate, monkeypatch, tmp_path):
    points, store, begun = embeddings(2001), tmp_path / "run.zarr", []
    lists = search.Search.lists

    def counted(self, plan, part, homes):
        begun.append(part)
        return lists(self, plan, part, homes)

    def fail(*_):
        raise hoc_dist.ClusterError("the worker was lost")

    monkeypatch.setattr(search.Search, "lists", counted)
    with monkeypatch.context() as patch, pytest.raises(hoc_dist.ClusterError):
        patch.setattr(search.Search, "gather", fail)
        hoc_dist.cluster(points, store=store, **GRAPH)
    assert len(begun) > 2
    next(store.rglob("lists-0.npz")).unlink()
    next(store.rglob("lists-2.npz")).write_bytes(b"damaged")
    begun.clear()
    run = hoc_dist.cluster(points, store=store, **GRAPH)
    assert sorted(begun) == [0, 2] and not list(store.rglob("lists-*"))
    direct = neighbours.graph_of(points_network(points), Settings("graph"))
    saved = tasks._read(run._store, Settings("graph"), "lists")
    np.testing.assert_array_equal(saved["nearest"], direct.nearest)


DIGEST = """
import hashlib
from hoc_dist.neighbours import search
from tests.digest import checksums
from tests.test_graph import *
print(checksums())
search.EXACT_SECONDS = search.EXACT_ROWS = 0
graph = neighbours.graph_of(points_network(embeddings(1200)), Settings("graph", "cosine"))
print(hashlib.sha256(b"".join(map(bytes, (graph.distances, *graph.dendrogram(3, 1))))).hexdigest())
"""


def test_one_answer_on_a_processor_with_no_wide_vectors_or_fused_products():
    from numpy._core._multiarray_umath import __cpu_dispatch__

    plain = {"NUMBA_CPU_NAME": "generic", "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    plain["OPENBLAS_CORETYPE"] = "Nehalem"
    root = os.path.dirname(os.path.dirname(__file__))
    digests = [
        subprocess.check_output([sys.executable, "-c", DIGEST], env=os.environ | extra, cwd=root)
        for extra in ({}, plain)
    ]
    assert digests[0] == digests[1] and b"placed confidence" in digests[0]


@pytest.mark.parametrize(
    ("options", "weights"),
    [({"mode": "distance"}, None), ({"include_self": True}, "strength"), ({}, None)],
)
def test_lists_of_neighbours_are_a_graph_with_each_link_both_ways(options, weights):
    lists = kneighbors_graph(embeddings(80), 5, **options)
    both = lists.maximum(lists.T).tolil()
    both.setdiag(0)
    given, mirrored = (hoc_dist.cluster(g, weights=weights, **GRAPH) for g in (lists, both.tocsr()))
    np.testing.assert_allclose(matrix(given), matrix(mirrored), 1e-5)
    assert "one way stands for both" in given.notes[0]


def test_lists_whose_two_ways_disagree_are_refused():
    lists = kneighbors_graph(embeddings(80), 5, mode="distance")
    with pytest.raises(hoc_dist.InputError, match="not symmetric"):
        hoc_dist.cluster(lists.multiply(np.arange(1, 81)[:, None]), **GRAPH)


def test_what_will_be_ignored_dense_or_slow_is_said(caplog, monkeypatch):
    hoc_dist.cluster(nx.karate_club_graph(), neighbours=3, **GRAPH)
    assert "neighbours has no effect" in caplog.text and "processor time" not in caplog.text
    monkeypatch.setattr(tasks, "SLOW_SECONDS", 0)
    hoc_dist.cluster(sparse.csr_array(np.eye(20, 60)), metric="chebyshev", **GRAPH)
    assert "made dense" in caplog.text and "processor time: fewer features" in caplog.text


def test_damaged_neighbours_are_found_again(tmp_path):
    points, store, more = embeddings(201), tmp_path / "run.zarr", GRAPH | {"trials": 6}
    hoc_dist.cluster(points, store=store, **GRAPH)
    lists = next(store.rglob("lists.npz"))
    intact = lists.read_bytes()
    lists.write_bytes(intact[:1000] + bytes(100) + intact[1100:])
    run = hoc_dist.cluster(points, store=store, extend=True, **more)
    assert tasks._saved(run._store, Settings("graph"), "lists") is not None
    lists.unlink()
    (cleaned := lists.with_name("cleaned.npz")).unlink()
    labels = hoc_dist.open(store).groups(3).labels
    assert cleaned.exists()
    fresh = hoc_dist.cluster(points, **more)
    np.testing.assert_array_equal(matrix(run), matrix(fresh))
    np.testing.assert_array_equal(labels, fresh.groups(3).labels)
