"""The sample, the search for rare groups and the tally, each against a plain answer."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import kstest

from hoc_dist.inputs.transform import Transform
from hoc_dist.kernels.nearest_prototype import BLOCK, nearest_prototypes
from hoc_dist.kernels.squared_distances import to_panels
from hoc_dist.neighbours.search import space_of
from hoc_dist.network import Network
from hoc_dist.shards.arrays import ArrayReader
from hoc_dist.shards.prototypes import Prototypes
from hoc_dist.shards.rare import Cover
from hoc_dist.shards.rows import Batch, hashes_of
from hoc_dist.shards.sampling import ROW, drawn, least
from hoc_dist.shards.settling import Settler
from hoc_dist.shards.tally import Tally
from tests.shards import labels, summary


def test_a_hash_follows_the_values_and_nothing_else():
    grid = np.indices((30, 30, 30)).reshape(3, -1).T.astype(np.float32, order="C") - 5
    hashes = hashes_of(grid, 0)
    assert (
        len(set(hashes.tolist())) == len(grid) and kstest(hashes / 2.0**64, "uniform").pvalue > 0.01
    )
    assert np.array_equal(hashes_of(np.where(grid, grid, -0.0).astype(np.float64), 0), hashes)
    assert np.array_equal(hashes_of(sparse.csr_array(grid), 0), hashes)
    assert not (hashes_of(grid, 1) == hashes).any()


@given(st.lists(st.integers(0, 40), min_size=1), st.integers(1, 9), st.integers(1, 30))
def test_the_sample_is_the_distinct_rows_with_the_least_hashes(numbers, step, size):
    reader, values = ArrayReader(1, 8), np.array(numbers, float)[:, None]
    hashes = hashes_of(values, 0)
    batch = Batch(
        pa.table([reader.vectors(values)], reader.schema(True).names),
        values,
        np.arange(len(values)),
        hashes,
    )
    parts = [drawn(reader, batch, batch.rows[at::step]) for at in range(step)]
    expected = np.unique(hashes, return_index=True)[1][:size]
    assert least(reader, parts, size)[ROW].to_pylist() == expected.tolist()


@given(st.integers(0, 100), st.integers(1, 6))
def test_tallies_add_up_to_that_of_the_whole_in_any_order(seed, parts):
    rng, n = np.random.default_rng(seed), 200
    frame = pd.DataFrame({"id": rng.permutation(n), "group": rng.integers(3, size=n)})
    frame = frame.assign(**{name: rng.random(n) < 0.3 for name in ("shared", "outlier", "fitted")})
    frame = frame.assign(
        confidence=rng.integers(3, size=n) / 2, outlier_score=rng.integers(3, size=n) / 1
    )
    total = Tally(4)
    for rows in np.array_split(rng.permutation(n), parts):
        part = Tally.of(pa.Table.from_pandas(frame.iloc[rows], preserve_index=False), 4)
        total.add(Tally.from_arrays(part.to_arrays()))
    groups = frame.groupby("group")
    assert total.sizes.tolist() == [*groups.size(), 0]
    assert total.shared.tolist() == [*groups.shared.sum(), 0]
    assert total.confidence[:3] == pytest.approx(groups.confidence.mean())
    best = frame.assign(rank=-frame.confidence * (2 - frame.outlier_score.clip(0, 1))).sort_values(
        ["rank", "id"]
    )
    assert total.exemplars.lists() == [best.id[best.group == g][:10].tolist() for g in range(4)]
    worst = frame[frame.outlier].sort_values(["outlier_score", "id"], ascending=[False, True])
    assert total.worst.lists() == [worst.id[:20].tolist()]


def mixture(n, width, seed, rare=0, noise=0):
    """Five groups, then a rare one that lies as far from them as they do from each other."""
    rng = np.random.default_rng(seed)
    centres = 14 * np.linalg.qr(np.random.default_rng(0).normal(size=(width, width)))[0]
    centres = centres[:6] if width >= 6 else 14.0 * np.indices((3, 2)).reshape(2, -1).T
    truth = np.append(rng.integers(5, size=n - rare), np.full(rare, 5))
    points = centres[truth] + rng.normal(size=(n, width))
    points[:noise] = rng.uniform(-15, 15, (noise, width))
    return points.astype(np.float32), truth


@pytest.mark.parametrize("blocks", [2, 70])
def test_the_kernel_finds_the_nearest_prototypes_in_the_two_nearest_blocks(blocks):
    rng = np.random.default_rng(blocks)
    rows, centres, prototypes = (
        rng.integers(-50, 50, shape).astype(np.float32)
        for shape in ((200, 3), (blocks, 3), (blocks * BLOCK, 3))
    )
    prototypes[5::7] = np.inf
    kinds = rng.integers(3, size=blocks * BLOCK).astype(np.int32)
    padded = np.pad(centres, ((0, -blocks % BLOCK), (0, 0)), constant_values=np.inf)
    found, near, other = nearest_prototypes(
        rows, to_panels(padded), to_panels(prototypes), kinds.reshape(-1, BLOCK)
    )
    two = np.argsort(cdist(rows, centres, "sqeuclidean"), axis=1, kind="stable")[:, :2]
    seen = (np.arange(len(prototypes)) // BLOCK == two[:, :, None]).any(axis=1)
    squares = np.where(seen, cdist(rows, prototypes, "sqeuclidean"), np.inf)
    assert np.array_equal(squares[np.arange(200), found], squares.min(axis=1))
    assert np.array_equal(near, squares.min(axis=1))
    assert np.array_equal(other, np.where(kinds == kinds[found, None], np.inf, squares).min(axis=1))


@pytest.mark.parametrize("width", [2, 16])
def test_most_rows_are_settled_and_those_agree_with_their_neighbours(width):
    """The second layer cuts one group in two, and some new rows are of a group never seen."""
    (points, truth), (new, new_truth) = mixture(12_000, width, 1), mixture(5000, width, 2, 20)
    middle = points[truth == 0].mean(axis=0)

    def fine(rows, groups):
        return np.where((groups == 0) & (rows[:, 0] > middle[0]), 6, groups)

    radii = KDTree(points).query(points, 6)[0].mean(axis=1) / 10
    flags = np.zeros(len(points), bool)
    nodes = {"group": truth, "layer_0": fine(points, truth), "second_group": truth * 0 - 1}
    nodes |= {"shared": flags, "outlier": flags, "confidence": truth / 5, "outlier_score": radii}
    space = space_of(Network.of_points(points, []), "euclidean")
    settler = Settler(Prototypes.of(space), space.rows, nodes, ["group", "layer_0"])
    settled, found = settler.settle(space.place(new))
    assert settled.mean() > 0.7 and not settled[new_truth == 5].any()
    assert (found["layer_0"] != fine(new, new_truth))[settled].mean() < 0.003
    assert found["confidence"][settled] == pytest.approx(new_truth[settled] / 5)
    true_radii = KDTree(points).query(new[settled], 5)[0].mean(axis=1)
    assert np.corrcoef(found["outlier_score"][settled], true_radii)[0, 1] > 0.8
    assert settler.settle(space.place(new[7:8]))[1]["outlier_score"] == found["outlier_score"][7]


@pytest.mark.parametrize(("width", "noise"), [(2, 0), (16, 0), (16, 500)])
def test_a_rare_group_is_added_but_tails_and_noise_are_not(width, noise):
    points, truth = mixture(80_000, width, 3, rare=60, noise=noise)
    cover = Cover(Cover.fit(points[::16].copy(), Transform(width), "euclidean", len(points)))
    rows, remoteness = cover.remote(points)
    added = truth[rows[cover.grouped(points[rows], remoteness)]]
    assert (added == 5).sum() >= 54 and (added != 5).sum() <= 30


def test_a_rare_group_is_found_among_shards(cli, tmp_path):
    points, truth = mixture(30_000, 8, 4, rare=40)
    for number, part in enumerate(np.array_split(points, 3)):
        np.save(tmp_path / f"{number}.npy", part)
    flags = ("--sample", 1500, "-k", 6, "--trials", 4, "--format", "json")
    said = summary(cli("groups", tmp_path / "*.npy", *flags, "--export", f"{tmp_path}/labels/"))
    assert said["sample"]["fitted"] == 1500 and 35 <= said["sample"]["rare"] <= 60
    assert np.array_equal(labels(tmp_path / "labels").group == 5, truth == 5)
