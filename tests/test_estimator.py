"""The estimator, as scikit-learn uses it."""

import json
import pickle
import shutil

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hoc_dist
from hoc_dist.estimator import OverlappingClustering
from tests.release import cases

X, TRUTH = make_blobs(90, centers=[[0, 0], [12, 0], [0, 12]], random_state=0)


def test_it_passes_the_checks_of_scikit_learn():
    reason = "it takes whatever has predict_proba for a classifier of its own classes"
    misfits = {f"check_estimator_sparse_{form}": reason for form in ("array", "matrix")}
    model = OverlappingClustering(trials=2, n_jobs=1)
    results = check_estimator(model, expected_failed_checks=misfits, on_skip=None)
    assert "check_clustering" in {r["check_name"] for r in results if r["status"] == "passed"}
    # They must fail for that reason alone, on the line that asks for a classifier's tags.
    failures = {r["check_name"]: r["exception"] for r in results if r["status"] == "xfail"}
    assert all("multi_class" in str(error.__cause__) for error in failures.values())


def test_it_ends_a_pipeline_and_suggests_the_number_of_groups():
    pipeline = make_pipeline(StandardScaler(), OverlappingClustering(trials=10))
    assert adjusted_rand_score(TRUTH, pipeline.fit_predict(X * [1, 1000])) == 1
    assert pipeline[-1].n_clusters_ == 3
    assert not pipeline[-1].shared_.any()


def test_it_gives_the_groups_of_the_same_run():
    points = np.random.default_rng(0).random((60, 2))
    model = OverlappingClustering(4, share=20, trials=10, noise=1, random_state=5, n_jobs=-1).fit(
        points
    )
    groups = hoc_dist.cluster(points, trials=10, noise=1, seed=5).groups(4, share=20)
    assert np.array_equal(model.membership_, groups.membership)
    assert np.flatnonzero(model.shared_).tolist() == groups.overlap != []


def test_it_answers_the_calls_that_bertopic_makes():
    model, rows = OverlappingClustering(3, method="auto", metric="cosine"), np.float32(X + 3)
    model.fit(rows[:60], y=None)
    assert model.probabilities_.shape == model.labels_.shape == (60,)
    assert 0 <= model.probabilities_.min() <= model.probabilities_.max() <= 1
    assert np.array_equal(model.predict(rows[:1]), model.labels_[:1])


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


def test_a_pickle_predicts_after_its_store_is_gone(tmp_path):
    model = OverlappingClustering(3, trials=2, store=tmp_path / "run").fit(X[:60])
    assert np.array_equal(hoc_dist.open(tmp_path / "run").groups(3).labels, model.labels_)
    copy = pickle.loads(pickle.dumps(model))
    shutil.rmtree(tmp_path / "run")
    assert adjusted_rand_score(TRUTH, np.append(copy.labels_, copy.predict(X[60:]))) == 1
    chances = copy.predict_proba(X[60:])
    assert np.allclose(chances.sum(axis=1), 1)
    assert np.array_equal(chances.argmax(axis=1), model.predict(X[60:]))
    assert copy.place([[0, 0], [500, 500]]).outliers == [1]


def test_a_store_of_other_data_is_replaced_only_on_request(tmp_path):
    model = OverlappingClustering(3, trials=2, store=tmp_path / "run").fit(X)
    with pytest.raises(hoc_dist.InputError, match="overwrite"):
        clone(model).fit(X[:50])
    assert len(clone(model).set_params(overwrite=True).fit(X[:50]).labels_) == 50
    assert np.array_equal(model.predict(X), model.labels_)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_pickle_says_what_it_needs_to_predict():
    model = pickle.loads((cases.HERE / "estimator.pickle").read_bytes())
    with pytest.raises(hoc_dist.InputError, match="fit it again"):
        model.predict(cases.points())
    assert np.array_equal(model.fit(cases.points()).predict(cases.points()), model.labels_)


def test_a_grid_search_finds_the_number_of_groups():
    pipeline = make_pipeline(StandardScaler(), OverlappingClustering(trials=3))
    grid = {"overlappingclustering__n_clusters": [2, 3, 6]}
    search = GridSearchCV(pipeline, grid, scoring="adjusted_rand_score", cv=2).fit(X, TRUTH)
    assert search.best_estimator_[-1].n_clusters_ == 3 and search.best_score_ == 1


@pytest.mark.parametrize("form", ["sparse", "distances", "neighbours"])
def test_it_predicts_from_each_form_of_input(form):
    model = OverlappingClustering(
        3, trials=3, metric="euclidean" if form == "sparse" else "precomputed"
    )
    old, new = X[:60], X[60:]
    if form == "sparse":
        old, new = sparse.csr_matrix(old), sparse.csr_matrix(new)
    elif form == "distances":
        old, new = cdist(old, old), cdist(new, old)
    else:
        model = make_pipeline(KNeighborsTransformer(n_neighbors=8), model)
    assert adjusted_rand_score(TRUTH, np.append(model.fit_predict(old), model.predict(new))) == 1


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "seuclidean", "mahalanobis"])
def test_rows_that_are_all_the_same_are_one_group(metric):
    model = OverlappingClustering(metric=metric, trials=2).fit(np.ones((5, 2)))
    assert model.predict([[1, 1], [3, 4]]).tolist() == [0, 0]


def test_graph_chooses_its_trials_unless_they_are_given():
    def trials(**keywords):
        model = pickle.loads(pickle.dumps(clone(OverlappingClustering(3, **keywords))))
        return model.fit(X).run_.settings["trials"]

    assert trials(method="graph") == hoc_dist.cluster(X, method="graph").settings["trials"] != 100
    assert trials(method="graph", trials=100) == trials() == 100


@pytest.mark.parametrize("method", ["ward", "graph", "auto"])
@pytest.mark.parametrize("given", [{}, {"trials": 100, "noise": 0.5}])
def test_its_parameters_give_the_same_run_after_json(method, given):
    model = OverlappingClustering(3, method=method, **given)
    copy = OverlappingClustering(**json.loads(json.dumps(model.get_params())))
    expected = hoc_dist.cluster(X[:30], kind="points", method=method, **given).settings
    assert copy.fit(X[:30]).run_.settings == model.fit(X[:30]).run_.settings == expected


def test_it_runs_on_a_client_that_clones_share_and_pickles_drop():
    from distributed import Client

    with Client(
        processes=False, n_workers=1, dashboard_address=None, set_as_default=False
    ) as client:
        model = clone(OverlappingClustering(3, trials=2, client=client)).fit(X)
        assert model.client is client and client.cluster.scheduler.n_tasks > 0
        copy = pickle.loads(pickle.dumps(model))
    assert copy.client is None and np.array_equal(copy.predict(X), model.labels_)
