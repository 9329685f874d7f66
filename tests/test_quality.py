"""Floors under the quality of groups, a little below what `benchmarks.quality` measures."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks import datasets, scores
from benchmarks.quality import peers
from benchmarks.quality.common import ari, as_table, find

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize(
    ("name", "floor"),
    [("sipu_a1", 0.88), ("sipu_s1", 0.97), ("graves_line", 0.99), ("wut_trapped_lovers", 0.99)],
)
def test_points_get_about_their_true_number_of_groups(name, floor):
    points, truth = datasets.battery(name)
    found = find(points, None, 0)
    assert found.k == pytest.approx(truth.shape[1], rel=0.1) and found.structured
    assert ari(found.labels, truth) > floor


def test_text_embeddings_match_leiden():
    points, truth = datasets.embedding("stackoverflow")
    own = find(points, None, 0, metric="cosine")
    told, leiden = own.run.groups(20), peers.leiden(peers.leiden_graph(points, "cosine"), 0)
    assert own.structured and 14 <= own.k <= 40
    assert ari(told.labels, truth) > ari(leiden, truth) - 0.01
    assert roc_auc_score(scores.misplaced(told.labels, truth), -told.confidence) > 0.8


def test_football_has_its_twelve_conferences():
    graph, truth = datasets.community_graph("football")
    found = find(graph, 12, 0)
    assert found.scales[0].k >= 10 and ari(found.labels, truth) > 0.8
    assert np.median(found.confidence) > 0.5


@pytest.mark.parametrize(("degree", "mixing", "floor"), [(10, 0.3, 0.83), (20, 0.5, 0.85)])
def test_planted_overlap_is_recovered(degree, mixing, floor):
    graph, truth = datasets.lfr(5, degree, mixing, 0.15)
    found = find(graph, truth.shape[1], 0)
    assert scores.overlapping_nmi(as_table(found.blocks, len(truth)), truth) > floor
    assert (found.counts > 1).mean() == pytest.approx(0.15, abs=0.05)
    assert found.scales[0].k == pytest.approx(truth.shape[1], rel=0.2)


def test_single_linkage_gives_groups_and_not_its_stray_points():
    points, truth = datasets.shapes("s2")
    found = find(points, 15, 0, method="single")
    assert ari(found.labels, truth) > 0.84
