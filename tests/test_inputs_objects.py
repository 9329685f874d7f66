"""Python objects, the canonical order, symmetry, scaling and the settings' own checks."""

import argparse
import dataclasses

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist, squareform
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from hoc_dist.reading import Reading, add_arguments
from tests.reading import read, refusal, values

POINTS = np.array([[3.0, 1], [0, -2], [1, 4], [0, -2]])
MATRIX = squareform([2.0, 7, 4, 1, 3, 5])
IDS = ["d", "b", "c", "a"]


@pytest.mark.parametrize(("kind", "array"), [("points", POINTS), ("matrix", MATRIX)])
@pytest.mark.parametrize(
    "form",
    [
        np.copy,
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.array,
        pd.DataFrame,
        xr.DataArray,
        lambda a: a.astype(np.int8),
        lambda a: a.astype(object),
        lambda a: da.from_array(a, chunks=(3, 1)),
        lambda a: pd.DataFrame(a).convert_dtypes(),
    ],
)
def test_every_form_of_an_array(form, kind, array):
    data = form(array)
    network = read(data, kind=kind)
    assert (network.ids, values(network)) == ([0, 1, 2, 3], array.tolist())
    assert np.array_equal(np.asarray(data), array)


@pytest.mark.parametrize(
    ("data", "settings", "ids"),
    [
        (pd.DataFrame(POINTS, IDS), {}, IDS),
        (pd.DataFrame(POINTS, [9, 3, 5, 1]), {}, [9, 3, 5, 1]),
        (pd.DataFrame(POINTS, IDS).reset_index(), {}, IDS),
        (pd.DataFrame(POINTS, IDS).reset_index().set_axis([7, 2, 1, 0]), {}, IDS),
        (pd.DataFrame(POINTS).assign(no=[5, 6, 8, 9]), {"id": "no"}, [5, 6, 8, 9]),
        (pd.DataFrame(POINTS, [[1, 1, 2, 2], IDS]), {}, [(1, "d"), (1, "b"), (2, "c"), (2, "a")]),
        (pa.table({"name": IDS, "x": POINTS[:, 0], "y": POINTS[:, 1]}), {}, IDS),
        ([[name, *row] for name, row in zip(IDS, POINTS, strict=True)], {}, IDS),
        (scipy.sparse.csr_array(POINTS), {"kind": "points"}, [0, 1, 2, 3]),
        (scipy.sparse.csr_array(POINTS), {"ids": IDS}, IDS),
        (POINTS, {"ids": np.array(IDS)}, IDS),
        (POINTS, {"ids": pa.array(IDS)}, IDS),
        (pd.DataFrame(POINTS, [*"wxyz"]), {"ids": pd.Series(IDS)}, IDS),
        (POINTS.T, {"transpose": True}, [0, 1, 2, 3]),
        (pd.DataFrame(POINTS.T, ["x", "x"], IDS), {"transpose": True}, IDS),
    ],
)
def test_where_the_ids_of_points_come_from(data, settings, ids):
    network = read(data, **settings)
    assert (network.ids, values(network)) == (ids, POINTS.tolist())


def test_every_form_of_a_graph_gives_the_same_edges():
    graph = nx.karate_club_graph()
    expected = {(u, v): w for u, v, w in graph.edges(data="weight")}
    triples = list(graph.edges(data="weight"))
    for implied in (graph, nx.MultiGraph(graph), nx.to_scipy_sparse_array(graph)):
        assert values(read(implied)) == expected
    for table in (triples, np.array(triples, float), nx.to_pandas_edgelist(graph)):
        assert values(read(table, kind="edges")) == expected


def test_a_graph_keeps_its_direction_its_lone_nodes_and_any_ids():
    graph = nx.DiGraph([((1, 2), "a", {"weight": 2}), ("a", (1, 2), {"weight": 6})])
    graph.add_node(3)
    network = read(graph)
    assert network.directed and network.ids == [(1, 2), "a", 3]
    assert values(network) == {((1, 2), "a"): 2, ("a", (1, 2)): 6}
    assert values(read(graph, symmetrize="mean")) == {("a", (1, 2)): 4}


def test_strengths_add_distances_take_the_least_and_no_strength_is_no_link():
    edges = [("a", "b", 1), ("b", "a", 3), ("b", "c", 0)]
    assert values(read(edges, kind="edges")) == {("a", "b"): 1, ("b", "c"): 0}
    network = read(edges, kind="edges", weights="strength")
    assert (network.ids, values(network)) == (["a", "b", "c"], {("a", "b"): 1 / 4})
    strengths = read([4, 0, 2], kind="matrix", weights="strength")
    assert strengths.matrix.tolist() == [1 / 4, np.inf, 1 / 2]


@pytest.mark.parametrize("n", [3, 300])
@pytest.mark.parametrize("rule", ["max", "min", "mean"])
def test_symmetrize(n, rule):
    matrix = np.random.default_rng(0).random((n, n)) * (1 - np.eye(n))
    expected = getattr(np, rule)([matrix, matrix.T], axis=0)
    assert values(read(matrix, kind="matrix", symmetrize=rule)) == expected.tolist()
    assert values(read(matrix, kind="matrix", directed=True)) == matrix.tolist()


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_symmetry_forgives_rounding_only(form, unit):
    def skewed(error):
        return form(np.array([[0, 1 + error], [1, 0]]) * unit)

    kind = "matrix" if form is np.array else None
    assert not read(skewed(9e-7), kind=kind).directed
    assert "--directed" in refusal(skewed(2e-6), kind=kind)


ROWS = arrays(
    float, st.tuples(st.integers(2, 30), st.integers(2, 5)), elements=st.integers(-3, 3)
).map(lambda a: a * 0.1)


@given(ROWS, st.randoms(), st.booleans(), st.sampled_from([None, 1, 2]))
def test_points_have_one_order_down_to_the_bit(points, random, standardize, pca):
    frame = pd.DataFrame(points, [f"p{i}" for i in range(len(points))])
    shuffled = frame.iloc[random.sample(range(len(frame)), len(frame))]
    one, other = (
        read(f, kind="points", standardize=standardize, pca=pca) for f in (frame, shuffled)
    )
    assert one.points.tobytes() == other.points.tobytes()
    assert [one.ids[i] for i in one.rows] == [other.ids[i] for i in other.rows]
    assert not pdist(values(one))[pdist(points) == 0].any()
    runs = 1 + np.diff(one.points, axis=0).any(axis=1).sum()
    assert runs == len(np.unique(one.points, axis=0))


@given(st.integers(2, 9), st.integers(0, 99), st.sampled_from(["distance", "strength"]))
def test_matrices_and_edges_have_one_order_down_to_the_bit(n, seed, weights):
    rng = np.random.default_rng(seed)
    ids = [f"p{i}" for i in range(n)]
    frame = pd.DataFrame(rng.random((n, n)), ids, ids)
    shuffled = frame.iloc[rng.permutation(n), rng.permutation(n)]
    settings = {"kind": "matrix", "symmetrize": "mean", "weights": weights}
    assert read(frame, **settings).matrix.tobytes() == read(shuffled, **settings).matrix.tobytes()
    edges = np.column_stack([rng.integers(n, size=(60, 2)), rng.random(60)])
    one, other = (read(e, kind="edges", weights=weights) for e in (edges, rng.permutation(edges)))
    assert np.array_equal(one.edges, other.edges)


@pytest.mark.parametrize("shape", [(40, 6), (6, 40)])
def test_scaling_and_components_agree_with_scikit_learn(shape):
    points = np.random.default_rng(0).normal(size=shape) * np.arange(shape[1]) + 5
    assert np.allclose(values(read(points, standardize=True)), scale(points))
    ours, theirs = values(read(points, pca=3)), PCA(3).fit_transform(points)
    assert np.allclose(np.abs(ours), np.abs(theirs)) and np.allclose(pdist(ours), pdist(theirs))


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        ([[1, 2], [3, np.nan]], {}, "row 1, column 1 (counting from 0) is missing"),
        ([[1, np.inf], [3, 4]], {}, "row 0, column 1 (counting from 0) is infinite"),
        ([[1, 2], [3]], {}, "row 1 (counting from 0) has 1 value"),
        ([[1, 2], [3, None]], {}, "row 1"),
        (np.ma.masked_equal(POINTS, 4), {}, "row 2, column 1"),
        (pd.DataFrame({"x": [1, pd.NA]}, ["a", "b"], dtype="Int64"), {}, "id 'b'"),
        (pd.DataFrame(POINTS, [*"abca"]), {}, "'a' is repeated"),
        (np.empty((0, 2)), {}, "empty"),
        (np.empty((2, 0)), {}, "empty"),
        (pd.DataFrame(), {}, "empty"),
        (nx.Graph(), {}, "empty"),
        (np.ones((2, 2, 2)), {}, "reshape"),
        (POINTS * 1j, {}, "real numbers"),
        ({"a": 1}, {}, "cannot read a dict"),
        (POINTS, {"ids": IDS[:3]}, "has 3 ids, but the input has 4 nodes"),
        (POINTS, {"ids": [*"abca"]}, "'a' is repeated"),
        (POINTS, {"ids": set(IDS)}, "in order"),
        (POINTS, {"ids": "title"}, "--id a column"),
        (nx.path_graph(2), {"ids": ["a", "b"]}, "relabel"),
        (POINTS, {"pca": 3}, "at most 2"),
        (POINTS, {"directed": True}, "--kind matrix"),
        (POINTS, {"memory": 10}, "--memory"),
        (pd.DataFrame({"x": [1]}), {"ignore": "y"}, "the columns are 'x'"),
        (MATRIX, {"kind": "matrix", "standardize": True}, "is for points"),
        (POINTS, {"kind": "matrix"}, "must be square"),
        (nx.Graph([(1, 2, {"weight": "far"})]), {}, "from 1 to 2"),
        (nx.path_graph(2), {"kind": "points"}, "drop --kind"),
        (scipy.sparse.csr_array(POINTS), {"kind": "edges"}, "--kind points"),
        (POINTS, {"kind": "graph"}, "--kind must be one of"),
        (POINTS, {"pca": 0}, "--pca must be"),
        (POINTS, {"skip_rows": 1.5}, "--skip-rows must be"),
        (POINTS, {"encoding": "rot13"}, "--encoding"),
        (POINTS, {"delimiter": "ab"}, "--delimiter"),
        (MATRIX, {"directed": True, "symmetrize": "max"}, "not both"),
    ],
)
def test_refusals_name_the_cause(data, settings, cause):
    assert cause in refusal(data, **settings)


def test_every_setting_has_a_flag_with_the_same_default():
    add_arguments(parser := argparse.ArgumentParser())
    defaults = vars(parser.parse_args([]))
    assert defaults.keys() == {field.name for field in dataclasses.fields(Reading)}
    assert Reading(**defaults) == Reading()
