"""Print digests of what the vector kernels give, for a process with other settings to compare."""

import hashlib
import json

import numpy as np

from hoc_dist.kernels import simd
from hoc_dist.kernels.knn_scan import QUERIES, measure_panels, scan_panels
from hoc_dist.kernels.rerank import moved_squares
from hoc_dist.kernels.squared_distances import square_distances, to_panels
from hoc_dist.neighbours import axes, cells
from hoc_dist.neighbours.coded import CodedFile
from hoc_dist.neighbours.dense import EuclideanSpace
from hoc_dist.neighbours.strengths import rough_memberships


def digest(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def rows(dtype):
    """Values of many sizes, and a row whose sum goes wrong if it is rounded to float64 first."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(48, 9)) * 2.0 ** rng.integers(-12, 12, size=(48, 9))
    values[:2] = 0
    values[1, :2] = 2.0**-40, 1 + 2.0**-12  # the square lies half-way between two float32
    return values.astype(dtype)


def measured(dtype):
    points = rows(dtype)
    keys = np.empty((len(points), len(points)), dtype)
    measure_panels(points, to_panels(points), keys)
    return keys


def screened():
    space = EuclideanSpace(np.random.default_rng(1).normal(size=(200, 37)), "euclidean")
    centres = space.rows[:3].copy()
    file = CodedFile(space, cells.Cells(centres, 2), cells.homes_of(space, centres, space.rows))
    return file.search(space.rows, 31)


def moved():
    points, out = np.tile(rows(np.float32), 4)[:, :32].copy(), np.empty((48, 7), np.float32)
    drawn, nearest = np.arange(48, dtype=np.int32) % 5, np.arange(48 * 7, dtype=np.int32) % 47
    moved_squares(points, points[9:], drawn, nearest.reshape(48, 7), 0, points[0].copy(), out)
    return out


def results():
    found = {np.dtype(dtype).name: digest(measured(dtype)) for dtype in (np.float32, np.float64)}
    points, names = rows(np.float32), np.arange(48, dtype=np.int32)
    keys, nearest = np.full((48, 5), np.inf, np.float32), np.full((48, 5), -1, np.int32)
    sums = np.empty((QUERIES, simd.LANES), np.float32)
    scan_panels(points, names, to_panels(points, np.nan), names, keys, nearest, sums)
    square_distances(rows(np.float64), to_panels(rows(np.float64)), squares := np.empty((48, 48)))
    found |= {"screened": digest(*screened()), "moved": digest(moved())}
    found["products"] = digest(axes._products(points, points[:20]))
    found["weights"] = digest(rough_memberships(keys))
    return found | {"nearest": digest(keys, nearest), "squares": digest(squares)}


if __name__ == "__main__":
    simd.warn_if_slow()
    print(json.dumps(results()))
