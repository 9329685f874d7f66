"""Inputs that trip up other tools, through whole runs."""

import itertools
import json
import re

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist.settings import LINKAGES
from hoc_dist.trials.condensed import pair_at
from tests.reading import read, values
from tests.support import blobs, matrix

SIMILAR = [[1, 0.8, 0.1], [0.8, 1, 0.3], [0.1, 0.3, 1]]


def cluster(data, **options):
    return hoc_dist.cluster(data, **{"noise": 0, "trials": 3, "progress": False, **options})


def blocks(run, delta):
    return {frozenset(block) for block in run.covering(delta).blocks}


def sets(*groups):
    return set(map(frozenset, groups))


def triples(t):
    triple = np.arange(3 * t) // 3
    return 1 + (triple[:, None] == triple) - 2 * np.eye(3 * t)


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ([[0, 2, 7], [2, 0, 4], [7, 4, 0]], "", "looks like a distance matrix: give --kind"),
        (squareform(pdist(blobs(9))) + 1e-9 * np.tri(9), "", "looks like a distance matrix"),
        (SIMILAR, "", "--weights strength"),
        (SIMILAR, "--kind matrix", "--weights strength"),
        (np.multiply(SIMILAR, 100), "--kind cut-metric", "--weights strength"),
        ([[3, 1], [0, 0], [1, 4]], "--metric cosine", "row 1 is all zeros"),
        ([[3, 1], [1, 4], [2, 2]], "--metric correlation", "row 2 is constant"),
        (squareform([-0.1, 0.6, 0.6]), "--kind matrix", "line 1, column 2 is negative"),
        ([0, 1, 5], "--method centroid", "heights can fall"),
        ([0, 1, 5], "--method median", "heights can fall"),
        ([], "", "empty"),
        (blobs(3000), "--method average --memory 20MB", "memory"),
    ],
)
def test_a_refusal_is_one_line_with_exit_2_and_no_store(cli, tmp_path, rows, flags, cause):
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",")
    done = cli("run", tmp_path / "in.csv", "--out", tmp_path / "out", *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_matrix_may_be_declared_points():
    rows = squareform([2.0, 7, 4])
    expected = squareform(cophenet(linkage(pdist(rows), "ward")))
    assert np.allclose(matrix(cluster(rows, kind="points")), expected)


def test_the_most_similar_join_first():
    assert blocks(cluster(SIMILAR, kind="matrix", weights="strength"), 1 / 0.8) == sets([0, 1], [2])


@pytest.mark.parametrize("form", [np.array, squareform])
def test_a_negative_from_rounding_is_zero(form):
    assert blocks(cluster(form([-2e-16, 0.6, 0.6]), kind="matrix"), 0) == sets([0, 1], [2])


@pytest.mark.parametrize("method", LINKAGES)
def test_copies_share_their_blocks_under_noise(method):
    c = matrix(cluster([4, 4, 9, 4, 4], method=method, noise=0.5))
    copies = [0, 1, 3, 4]
    assert np.isfinite(c).all() and (c[copies] == c[0]).all() and c[0, 2] > 0
    assert not matrix(cluster([[4, 1]] * 5, method=method, noise=0.5)).any()


@pytest.mark.parametrize("method", LINKAGES)
def test_ties_break_alike_in_any_row_order(method):
    found = set()
    for line in ([10, 13, 16], [16, 13, 10], [13, 16, 10]):
        run = cluster(pd.Series(line, index=line), method=method)
        found.add(frozenset(blocks(run, 4)))
    assert len(found) == 1


def test_every_block_is_found_or_none():
    expected = sets(*itertools.product(*np.arange(18).reshape(6, 3).tolist()))
    assert blocks(cluster(triples(6), kind="cut-metric"), 1) == expected
    with pytest.raises(hoc_dist.TooManyBlocks, match="max_blocks"):
        cluster(triples(30), kind="cut-metric").covering(1)


@pytest.mark.parametrize("method", LINKAGES)
def test_separate_pieces_never_join(method):
    graph = nx.Graph([("a", "b", {"weight": 1}), ("c", "d", {"weight": 2})])
    graph.add_node("e")
    run = cluster(graph, method=method)
    assert not np.isnan(matrix(run)).any()
    assert blocks(run, 2) == blocks(run, 1e30) == sets("ab", "cd", "e")


def test_a_far_node_is_a_block():
    assert blocks(cluster([0, 1, 50]), 2) == sets([0, 1], [2])


@pytest.mark.parametrize(("gap", "trials"), [(0.1, 3), (0.7, 7), (1 / 3, 100)])
def test_the_mean_of_equal_heights_is_that_height(gap, trials):
    assert blocks(cluster([0, gap, 7], trials=trials), gap) == sets([0, 1], [2])


@pytest.mark.parametrize(
    ("kind", "one", "two"),
    [
        ("points", [[1, 1]], [[1, 1], [4, 5]]),
        ("matrix", [[0]], [[0, 5], [5, 0]]),
        ("edges", [(0, 0, 1)], [(0, 1, 5)]),
    ],
)
def test_one_node_and_two(kind, one, two):
    assert blocks(cluster(one, kind=kind, noise=0.5), 0) == sets([0])
    assert matrix(cluster(two, kind=kind)).tolist() == [[0, 5], [5, 0]]


def test_the_seed_alone_decides_and_no_two_trials_share_their_noise():
    one, four, other = (
        cluster(blobs(30), noise=0.5, trials=12, seed=seed, workers=workers)
        for seed, workers in ((0, 1), (0, 4), (1, 1))
    )
    assert matrix(one).tobytes() == matrix(four).tobytes() != matrix(other).tobytes()
    trees = {run.linkage(trial).tobytes() for run in (one, other) for trial in range(12)}
    assert len(trees) == 24


def test_pairs_of_70001_nodes_are_numbered_without_overflow():
    n = 70_001
    assert pair_at(n, n * (n - 1) // 2 - 1) == (n - 2, n - 1)
    edges = np.column_stack([np.arange(n - 1), np.arange(1, n)]).astype(np.int32)
    source, target, _ = read(edges, kind="edges").edges
    assert np.array_equal(np.column_stack([source, target]), edges)


def test_too_many_points_for_a_matrix_are_planned_within_memory_or_refused():
    points = blobs(70_001)
    assert isinstance(cluster(points, memory="2GiB", dry_run=True), hoc_dist.Plan)
    with pytest.raises(hoc_dist.InputError) as refused:
        cluster(points, method="average", memory="2GiB")
    assert len(re.findall(r"\d GiB", str(refused.value))) >= 2


def test_a_dask_array_gives_what_memory_gives():
    square = squareform(pdist(blobs(40)))
    lazy, eager = (
        cluster(data, kind="matrix", noise=0.5) for data in (da.from_array(square, (7, 9)), square)
    )
    assert np.array_equal(matrix(lazy), matrix(eager))


@pytest.mark.parametrize("chunk", [7, 16])
def test_many_writers_lose_no_tile(chunk):
    points = blobs(40)
    expected = squareform(cophenet(linkage(points, "ward")))
    assert np.allclose(matrix(cluster(points, chunk=chunk, workers=4)), expected)


@pytest.mark.parametrize(
    "damage", [lambda p: p.unlink(), lambda p: p.write_bytes(p.read_bytes()[:9])]
)
def test_a_damaged_chunk_is_named_and_repaired(tmp_path, damage):
    whole = matrix(cluster(blobs(20), chunk=8, store=tmp_path))
    damage(tmp_path / "cut_metric/c/0/1")
    with pytest.raises(hoc_dist.StoreError, match="cut_metric/c/0/1"):
        matrix(hoc_dist.open(tmp_path))
    assert np.array_equal(matrix(cluster(blobs(20), chunk=8, store=tmp_path)), whole)


@pytest.mark.parametrize(
    ("name", "flags", "nodes", "an_id", "note"),
    [
        ("eurodist.csv", "--kind matrix", 21, "Hook of Holland", "'city'"),
        ("morse_dissimilarity.csv", "--kind matrix --directed", 36, "-", "ignored the diagonal"),
        ("morse_dissimilarity.csv", "--kind matrix --symmetrize mean", 36, ".-", "the mean"),
        ("journal_citations.csv", "--kind matrix --directed --weights strength", 47, "AoS", "diag"),
        ("celegans_herm_edgelist.csv", "--kind edges --weights strength", 448, "I1L", "self-loops"),
        ("primates14_lower.phy", "", 14, "Squir Monk", "lower triangle"),
        ("emotions.csv", "--ignore label*", 593, 592, "72 features"),
    ],
)
def test_real_files_run_as_they_are(cli, shared, tmp_path, name, flags, nodes, an_id, note):
    path = shared / "data" / name
    done = cli("run", path, "--out", tmp_path, "--trials", 4, "--delta", 0, *flags.split())
    assert done.returncode == 0 and note in done.stderr
    (covering,) = json.loads(cli("cover", tmp_path, "--delta", 0, "--format", "json").stdout)
    ids = {node for block in covering["blocks"] for node in block}
    assert len(ids) == nodes and an_id in ids


@pytest.mark.parametrize(("weights", "merge"), [("strength", "sum"), ("distance", "min")])
def test_repeated_pairs_of_the_connectome_merge_as_in_pandas(shared, weights, merge):
    path = shared / "data/celegans_herm_edgelist.csv"
    frame = pd.read_csv(path, converters={"Source": str.strip, "Target": str.strip})
    merged = frame.query("Source != Target").groupby(["Source", "Target"]).Weight.agg(merge)
    expected = 1 / merged if weights == "strength" else merged
    assert values(read(path, kind="edges", directed=True, weights=weights)) == expected.to_dict()


@pytest.mark.parametrize("name", ["birch1.csv.gz", "emotions.csv"])
def test_label_columns_get_a_note_and_can_be_left_out(shared, name):
    path = shared / "data" / name
    assert "like a label" in read(path).notes[1]
    features = pd.read_csv(path, dtype=str).map(float).filter(regex="^(?!label)")
    assert values(read(path, ignore="label*")) == features.to_numpy().tolist()
