"""`--method graph` as a whole: approximate search, its tasks, and one answer."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist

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
from tests.test_graph import *
search.EXACT_SECONDS = search.EXACT_ROWS = 0
graph = neighbours.graph_of(points_network(embeddings(1200)), Settings("graph", "cosine"))
print(hashlib.sha256(b"".join(map(bytes, (graph.distances, *graph.dendrogram(3, 1))))).hexdigest())
"""


def test_one_answer_on_a_processor_with_no_wide_vectors_or_fused_products():
    from numpy._core._multiarray_umath import __cpu_dispatch__

    plain = {"NUMBA_CPU_NAME": "generic", "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    root = os.path.dirname(os.path.dirname(__file__))
    digests = [
        subprocess.check_output([sys.executable, "-c", DIGEST], env=os.environ | extra, cwd=root)
        for extra in ({}, plain)
    ]
    assert digests[0] == digests[1] and len(digests[0]) > 64
