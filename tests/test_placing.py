"""New rows in the groups of a finished run."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.questions.placing import search
from tests.release.cases import command

CENTRES = [[12, 1, 3, 1], [1, 12, 1, 5], [5, 1, 1, 12]]
POINTS, TRUTH = make_blobs(180, centers=CENTRES, cluster_std=0.6, random_state=0)
POINTS = np.abs(POINTS)
OLD, NEW = POINTS[:120], POINTS[120:]


def agree(groups, placed):
    return adjusted_rand_score(TRUTH, np.append(groups.labels, placed.labels)) == 1


@pytest.fixture(scope="module")
def groups():
    return hoc_dist.cluster(OLD, trials=8).groups(3)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"metric": m} for m in ("cosine", "cityblock", "seuclidean", "jensenshannon")),
        {"metric": "correlation", "method": "graph"},
        {"standardize": True, "pca": 2},
        {"metric": "mahalanobis", "pca": 2},
    ],
    ids=str,
)
def test_new_rows_join_their_own_kind_and_fitted_ones_stay_as_they_were(keywords):
    groups = hoc_dist.cluster(OLD, trials=4, **keywords).groups(3)
    assert agree(groups, groups.place(NEW))
    again = groups.place(OLD)
    assert again.blocks == groups.blocks and again.outliers == groups.outliers
    assert np.array_equal(again.membership, groups.membership)
    assert np.array_equal(again.confidence, groups.confidence)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "mahalanobis"])
def test_the_neighbours_are_those_of_scipy(metric):
    groups = hoc_dist.cluster(OLD, trials=2, metric=metric).groups(3)
    placer = groups.run._source.placer(groups)
    nodes, distances = placer.search.nearest(placer.transform.whiten(NEW), 5)
    fitted = {"VI": np.linalg.inv(np.cov(OLD.T))} if metric == "mahalanobis" else {}
    expected = cdist(NEW, OLD, metric, **fitted)
    assert np.array_equal(placer.positions[nodes], np.argsort(expected)[:, :5])
    assert np.allclose(distances, np.sort(expected)[:, :5], rtol=1e-5)


def test_a_row_between_groups_is_in_doubt_and_a_far_one_is_an_outlier():
    line = np.append(np.linspace(0, 10, 60), np.linspace(10.6, 20.6, 60))
    placed = hoc_dist.cluster(line, trials=20).groups(2).place([2.01, 10.3, 90])
    assert placed.overlap == [1] and placed.outliers == [2]
    assert placed.confidence[0] > placed.confidence[1] > placed.confidence[2]
    assert placed.labels[0] != placed.labels[2]


def test_a_row_gets_one_answer_alone_in_company_and_whatever_the_order_of_the_run(groups):
    together = groups.place(NEW)
    alone = groups.place(NEW[5:6])
    assert np.array_equal(alone.membership[0], together.membership[5]) and alone.k == 3
    assert len(alone.to_frame()) == 1 and alone._repr_html_() and alone.exemplars.count([]) == 2
    shuffled = hoc_dist.cluster(OLD[::-1], trials=8).groups(3).place(NEW)
    assert np.array_equal(shuffled.membership, together.membership)
    assert np.array_equal(shuffled.confidence, together.confidence)


@pytest.mark.parametrize("inverted", [False, True])
def test_held_out_digits_score_as_fitted_ones_do(inverted, monkeypatch):
    if inverted:
        monkeypatch.setattr(search, "MAX_EXACT", 100)
    images, digits = load_digits(return_X_y=True)
    groups = hoc_dist.cluster(images[::2], method="graph", trials=8).groups(10)
    assert (groups.run._source.placer(groups).search._inverted_file is not None) == inverted
    held_out = adjusted_rand_score(digits[1::2], groups.place(images[1::2]).labels)
    assert held_out > adjusted_rand_score(digits[::2], groups.labels) - 0.03 > 0.6
    assert np.array_equal(groups.place(images[::2]).labels, groups.labels)


def test_sparse_and_dense_rows_go_into_either_kind_of_run(groups):
    assert np.array_equal(groups.place(sparse.coo_array(NEW)).labels, groups.place(NEW).labels)
    old = sparse.csr_array(OLD)
    groups = hoc_dist.cluster(old, kind="points", method="graph", metric="cosine").groups(3)
    assert agree(groups, groups.place(NEW)) and agree(groups, groups.place(sparse.csr_array(NEW)))


def test_rows_of_distances_are_placed_as_their_points_are(groups):
    names = [f"n{i}" for i in range(120)]
    table = pd.DataFrame(cdist(OLD, OLD), names, names)
    of_matrix = hoc_dist.cluster(table, kind="matrix", trials=8).groups(3)
    placed = of_matrix.place(cdist(NEW, OLD))
    assert agree(of_matrix, placed) and placed.outliers == groups.place(NEW).outliers
    by_name = of_matrix.place(pd.DataFrame(cdist(NEW, OLD), columns=names).iloc[:, ::-1])
    assert np.array_equal(by_name.membership, placed.membership)
    assert of_matrix.place(cdist(NEW[:1] * 9, OLD)).outliers == [0]
    with pytest.raises(hoc_dist.InputError, match="distance to each of the run's 120 nodes"):
        of_matrix.place(NEW)


@pytest.mark.parametrize("hold", [np.array, sparse.csr_array])
def test_rows_of_strengths_are_placed_in_a_matrix_or_a_graph(hold):
    def links(rows):
        return np.where(cdist(rows, OLD) < 4, np.exp(-cdist(rows, OLD)), 0)

    run = hoc_dist.cluster(hold(links(OLD)), kind="matrix", weights="strength", trials=4)
    groups = run.groups(3)
    assert agree(groups, groups.place(hold(links(NEW))))
    unlinked = groups.place(hold(links(NEW[:1] * 9)))
    assert unlinked.outliers == [0] and unlinked.confidence[0] == unlinked.membership.max() == 0


def test_the_journey_from_one_file_to_the_next(tmp_path):
    table = pd.DataFrame(POINTS, columns=list("abcd")).assign(
        code=np.arange(180) + 1000, label=TRUTH
    )
    table[:120].to_csv(tmp_path / "old.csv", index=False)
    table[120:][["d", "code", "c", "b", "a"]].to_csv(tmp_path / "new.csv", index=False)
    store, flags = tmp_path / "run.zarr", ["--id", "code", "--ignore", "label", "--standardize"]
    command("run", tmp_path / "old.csv", "--out", store, "--trials", 4, *flags)
    groups = hoc_dist.open(store).groups(3)
    placed = groups.place(tmp_path / "new.csv")
    assert list(map(int, placed.ids)) == list(range(1120, 1180)) and agree(groups, placed)
    assert np.array_equal(groups.place(NEW).membership, placed.membership)
    printed = json.loads(command("place", store, tmp_path / "new.csv", "-k", 3, "--format", "json"))
    assert printed.keys() <= json.loads(command("groups", store, "--format", "json")).keys()
    assert list(map(set, printed["blocks"])) == list(map(set, placed.blocks))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW[:, :3], "3 columns, but the run has 4 features"),
        (NEW[0], "one row is a list inside a list"),
        ([[1, 2, 3, np.inf]], "new row 0 is infinite"),
        ([[1, 2, np.nan, 4]], "is missing"),
        (NEW[:0], "empty"),
    ],
)
def test_bad_rows_are_named(groups, rows, message):
    with pytest.raises(hoc_dist.InputError, match=message):
        groups.place(rows)


def test_a_row_with_no_distance_under_the_metric_is_named():
    groups = hoc_dist.cluster(OLD, metric="cosine", trials=2).groups(3)
    with pytest.raises(hoc_dist.InputError, match=r"row 1 .*zeros"):
        groups.place([[1, 2, 3, 4], [0, 0, 0, 0]])


def test_what_cannot_place_says_what_can(groups):
    directed = hoc_dist.cluster([(0, 1), (1, 2)], kind="edges", directed=True, trials=2)
    with pytest.raises(hoc_dist.InputError, match="directed network: it takes a run of points"):
        directed.groups(1).place([[1, 1, 1]])
    with pytest.raises(hoc_dist.InputError, match=r"hoc_dist.open\(store\)"):
        groups.place(NEW).place(NEW)
