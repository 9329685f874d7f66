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

import hoc_dist
from hoc_dist.inputs.transform import Transform
from hoc_dist.kernels.nearest_prototype import BLOCK, nearest_prototypes
from hoc_dist.kernels.squared_distances import to_panels
from hoc_dist.neighbours.search import space_of
from hoc_dist.network import Network
from hoc_dist.shards.arrays import ArrayReader
from hoc_dist.shards.labeller import Cut, Labeller
from hoc_dist.shards.prototypes import Members, Prototypes
from hoc_dist.shards.rare import Cover
from hoc_dist.shards.rows import Batch, hashes_of
from hoc_dist.shards.sampling import ROW, drawn, least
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
    padded = np.pad(centres, ((0, -blocks % BLOCK), (0, 0)), constant_values=np.inf)
    found, near = nearest_prototypes(rows, to_panels(padded), to_panels(prototypes), 5)
    two = np.argsort(cdist(rows, centres, "sqeuclidean"), axis=1, kind="stable")[:, :2]
    seen = (np.arange(len(prototypes)) // BLOCK == two[:, :, None]).any(axis=1)
    squares = np.where(seen, cdist(rows, prototypes, "sqeuclidean"), np.inf)
    assert np.array_equal(np.take_along_axis(squares, found, 1), np.sort(squares)[:, :5])
    assert np.array_equal(near, squares.min(axis=1))


def test_the_members_of_near_prototypes_hold_most_neighbours():
    points, new = mixture(6000, 2, 1)[0], mixture(500, 2, 2)[0]
    space = space_of(Network.of_points(points, []), "euclidean")
    keys, found = Members(space, Prototypes.of(space)).nearest(space.place(new), 10)
    true = KDTree(points).query(new, 10)[1]
    assert (found[:, :, None] == true[:, None]).any(axis=2).mean() > 0.95
    distances = np.linalg.norm(points[found] - new[:, None], axis=2)
    assert space.distances(keys) == pytest.approx(distances, abs=1e-3)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_settled_rows_agree_with_a_proper_search_whatever_else_is_placed(metric):
    def touching(n, seed, rare=0):
        points, truth = mixture(n, 8, seed, rare)
        return (
            points
            + 2 * np.random.default_rng(seed + 9).normal(size=points.shape) * (truth < 5)[:, None]
        )

    new = touching(3000, 2, rare=20)
    groups = hoc_dist.find_groups(touching(4500, 1), 5, metric=metric, trials=4, progress=False)
    store = groups.run._store
    labeller, expected = Labeller(store, Cut.save(store, groups), places=True), groups.place(new)
    found = labeller.placed(new, range(3000))
    settled = labeller._settler.settle(labeller._space.place(new))[0]
    assert len(settled) > 2500 and found["outlier"][-20:].mean() == expected.is_outlier[-20:].mean()
    assert (found["group"] == expected.labels).mean() > 0.99
    assert (found["outlier"] == expected.is_outlier).mean() > 0.99
    assert (found["shared"] == (expected.counts > 1)).mean() > 0.95
    assert np.abs(found["confidence"] - expected.confidence).mean() < 0.02
    assert np.abs(found["outlier_score"] - expected.outlier_score).mean() < 0.03
    again = labeller.placed(new[100::-1], range(101))
    assert all(np.array_equal(again[name], found[name][100::-1]) for name in found)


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
