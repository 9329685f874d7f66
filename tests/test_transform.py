"""Points as they are read: their order, their types, and the transform that is fitted to them."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA

import hoc_dist
from hoc_dist.inputs import read_network
from hoc_dist.inputs.pca import principal_components
from hoc_dist.inputs.row_order import coordinate_order
from hoc_dist.inputs.transform import Transform
from hoc_dist.reading import Reading
from tests.release import cases
from tests.support import matrix

RNG = np.random.default_rng(0)
WORDS = sparse.random_array((80, 200), density=0.1, rng=0, format="csr")
SHAPES = {
    "tall": RNG.normal(size=(300, 9)) * np.arange(1, 10) + 1e3,
    "wide": RNG.normal(size=(21, 150)),
    "float32": RNG.normal(size=(200, 70)).astype(np.float32),
    "sparse": WORDS,
    "tiny": RNG.normal(size=(40, 8)) * 1e-100,
}


@given(
    arrays(
        np.float64,
        array_shapes(min_dims=2, max_dims=2, max_side=8),
        elements=st.sampled_from([0.0, -0.0, 1.0, -1.0, 2.5, -3.0, 2.0**-40]),
    ),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([np.ascontiguousarray, np.asfortranarray, sparse.csr_array]),
)
def test_rows_sort_as_lists_do_however_they_are_held(points, dtype, hold):
    order, fresh = coordinate_order(hold(points.astype(dtype)))
    rows = points.tolist()
    assert order.tolist() == sorted(range(len(rows)), key=rows.__getitem__)
    assert fresh.tolist() == [
        i == 0 or rows[order[i]] != rows[order[i - 1]] for i in range(len(rows))
    ]


@pytest.mark.parametrize("name", SHAPES)
def test_principal_components_are_those_of_scikit_learn(name):
    points = SHAPES[name]
    plain = (points.toarray() if name == "sparse" else points).astype(float)
    theirs = PCA(6, svd_solver="full").fit(plain)
    ours, expected = principal_components(points, 6), theirs.transform(plain)
    signs = np.sign((ours.scores * expected).sum(axis=0))
    assert np.abs(ours.scores * signs - expected).max() < 1e-10 * np.abs(expected).max()
    assert ours.share == pytest.approx(theirs.explained_variance_ratio_.sum())
    assert np.array_equal(ours.project(points[7:8]), ours.scores[7:8])


@pytest.mark.parametrize("keep", [3, 30, 45])
def test_repeated_and_zero_eigenvalues_give_the_best_axes_too(keep):
    scales = np.repeat([3.0, 2, 0], 15)
    points = np.vstack([np.diag(scales), -np.diag(scales)])
    found = principal_components(points, keep)
    assert np.allclose(found.projection.axes.T @ found.projection.axes, np.eye(keep))
    assert np.allclose(np.square(found.scores).sum(axis=0), 2 * scales[:keep] ** 2)


PROBE = """
import hashlib, numpy as np
from hoc_dist.inputs.pca import principal_components
points = np.random.default_rng(0).random((400, 60))
for values in (np.linalg.eigh(points.T @ points)[1], principal_components(points, 9).scores):
    print(hashlib.sha256(values.tobytes()).hexdigest())
"""


def test_principal_components_have_the_same_bits_on_an_older_processor(tmp_path):
    old = {"OPENBLAS_CORETYPE": "Nehalem", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    old["NUMBA_CACHE_DIR"] = str(tmp_path)
    (lapack, ours), (old_lapack, old_ours) = (
        subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | env).split()
        for env in ({}, old)
    )
    assert ours == old_ours
    if lapack == old_lapack:
        pytest.skip("this BLAS cannot be made to act as another processor's")


@pytest.mark.parametrize(
    "flags", [{"standardize": True}, {"pca": 3}, {"standardize": True, "pca": 3}]
)
@pytest.mark.parametrize("name", ["tall", "float32", "sparse"])
def test_the_kept_transform_takes_the_input_to_the_stored_points(name, flags):
    network = read_network(SHAPES[name], Reading(kind="points", **flags))
    transform = Transform.from_arrays(network.attachments["transform"])
    assert np.array_equal(transform.apply(SHAPES[name])[network.rows], network.points)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_whitening_makes_a_fitted_metric_euclidean(metric):
    points = RNG.normal(size=(50, 4)) @ RNG.normal(size=(4, 4)) * [1, 1e6, 1e-6, 1]
    whitened = Transform(4).with_metric(points, metric).whiten(points)
    assert np.allclose(pdist(whitened), pdist(points, metric), rtol=1e-6)


def test_float32_stays_so_and_shares_the_store_of_equal_float64(tmp_path):
    points = SHAPES["float32"][:40]
    before = points.copy()
    run = hoc_dist.cluster(points, trials=2, store=tmp_path / "run")
    assert run._store.manifest.dtypes["points"] == "float32"
    assert np.array_equal(points, before)
    again = hoc_dist.cluster(points.astype(float), trials=2, store=tmp_path / "run")
    assert np.array_equal(matrix(again), matrix(hoc_dist.cluster(points.astype(float), trials=2)))


def test_sparse_points_are_stored_sparse_and_give_the_bits_of_dense_ones(tmp_path):
    run = hoc_dist.cluster(WORDS.tocoo(), kind="points", trials=2, store=tmp_path / "sparse")
    assert not (tmp_path / "sparse/input/points").exists()
    stored = run._store._read_network()
    assert (stored.sparse_points != WORDS[stored.rows]).nnz == 0
    dense = hoc_dist.cluster(WORDS.toarray(), trials=2, store=tmp_path / "dense")
    assert np.array_equal(matrix(run), matrix(dense))
    resumed = hoc_dist.cluster(WORDS, kind="points", trials=2, store=tmp_path / "dense")
    assert np.array_equal(matrix(resumed), matrix(dense))


def test_sparse_points_too_large_to_be_dense_are_read():
    huge = sparse.random_array((3000, 200_000), density=5e-5, rng=0, format="csr")
    assert read_network(huge, Reading(kind="points"), memory=2**24).sparse_points.nnz == huge.nnz
    with pytest.raises(hoc_dist.InputError, match="drop --standardize"):
        read_network(huge, Reading(kind="points", standardize=True), memory=2**30)


def test_a_bad_sparse_entry_is_named():
    points = sparse.csr_array([[0, 1.0, 0], [0, 0, 0], [2, 0, np.nan], [1, 1, 1]])
    with pytest.raises(hoc_dist.InputError, match=r"row 2, column 2 .* is missing"):
        read_network(points, Reading(kind="points"))


def test_a_released_pca_store_places_rows_once_its_run_is_repeated(tmp_path):
    store, points = tmp_path / "run.zarr", cases.points(24, 6)
    shutil.unpack_archive(cases.HERE / "stores/pca.zip", store)
    with pytest.raises(hoc_dist.InputError, match=r"standardize.* and .*pca.* repeat the"):
        hoc_dist.open(store).groups(3).place(points)
    other = points + np.eye(24, 6) * 1e-3
    with pytest.raises(hoc_dist.InputError, match="other data"):
        hoc_dist.cluster(other, pca=2, standardize=True, store=store, **cases.SMALL)
    groups = cases.STORES["pca"](store=store).groups(3)
    assert np.allclose(groups.place(points).membership, groups.membership)
