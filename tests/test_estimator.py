"""The estimator, as scikit-learn uses it."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hoc_dist
from hoc_dist.estimator import OverlappingClustering

X, TRUTH = make_blobs(90, centers=[[0, 0], [12, 0], [0, 12]], random_state=0)


def test_it_passes_the_checks_of_scikit_learn():
    results = check_estimator(OverlappingClustering(trials=2, n_jobs=1), on_skip=None)
    assert "check_clustering" in {r["check_name"] for r in results if r["status"] == "passed"}


def test_it_ends_a_pipeline_and_suggests_the_number_of_groups():
    pipeline = make_pipeline(StandardScaler(), OverlappingClustering(trials=10))
    assert adjusted_rand_score(TRUTH, pipeline.fit_predict(X * [1, 1000])) == 1
    assert pipeline[-1].n_clusters_ == 3
    assert not pipeline[-1].shared_.any()


def test_it_gives_the_groups_of_the_same_run():
    points = np.random.default_rng(0).random((60, 2))
    model = OverlappingClustering(4, trials=10, noise=1, random_state=5, n_jobs=-1).fit(points)
    groups = hoc_dist.cluster(points, trials=10, noise=1, seed=5).groups(4)
    assert np.array_equal(model.membership_, groups.membership)
    assert np.flatnonzero(model.shared_).tolist() == groups.overlap != []


def test_it_takes_precomputed_distances():
    model = OverlappingClustering(3, metric="precomputed", method="average", trials=5)
    assert adjusted_rand_score(TRUTH, model.fit_predict(cdist(X, X))) == 1


def test_a_pickle_keeps_the_answer_and_not_the_temporary_store():
    model = OverlappingClustering(3, trials=2).fit(X)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.groups_.blocks == model.run_.groups(3).blocks
    assert not hasattr(copy, "run_")


@pytest.mark.parametrize("k", [0, 91, 2.5, "3"])
def test_a_bad_number_of_groups_is_refused_by_its_own_name(k):
    with pytest.raises(hoc_dist.InputError, match="n_clusters"):
        OverlappingClustering(k).fit(X)
