"""Reading and checking large files, beside pandas or NumPy, which only parse them.

Times are those of the processor, summed over threads. They leave out imports and the start of
numba, which every run pays once, whatever it reads.

python -m benchmarks.reading [NODES]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from benchmarks.measure import mib, python, table

EDGES_PER_NODE = 10
FEATURES = 50
TIMED = """
import sys, time, numpy, pandas, pyarrow.parquet
from hoc_dist.inputs import read_network
from hoc_dist.reading import Reading
from hoc_dist.kernels.products import row_dots
row_dots(numpy.ones((1, 1)), numpy.ones(1))
path, began = sys.argv[1], time.process_time()
{}
print(time.process_time() - began)
"""
OURS = "read_network(path, Reading(kind='edges' if 'edges' in path[-20:] else None))"
PEERS = {".csv": "pandas.read_csv", ".parquet": "pandas.read_parquet", ".npy": "numpy.load"}


def files(folder: Path, n: int) -> Iterator[tuple[str, Path]]:
    """Write one file at a time."""

    def saved(name: str, columns: dict[str, object]) -> Path:
        write = pa.csv.write_csv if name.endswith(".csv") else pa.parquet.write_table
        write(pa.table(columns), folder / name)
        return folder / name

    rng, m = np.random.default_rng(0), EDGES_PER_NODE * n
    source, target = rng.integers(n, size=(2, m))
    edges = {"source": source, "target": target, "weight": rng.integers(1, 10**4, m) / 100}
    yield f"{m:,} weighted edges, CSV", saved("edges.csv", edges)
    points = rng.standard_normal((n, FEATURES), np.float32)
    ids = pa.compute.binary_join_element_wise("n", pa.array(np.arange(n)).cast(pa.string()), "")
    columns = {"id": ids, **{f"x{j}": points[:, j] for j in range(FEATURES)}}
    yield f"{n:,} x 2 with ids, CSV", saved("plane.csv", dict(list(columns.items())[:3]))
    size = f"{n:,} x {FEATURES}"
    yield f"{size} with ids, CSV", saved("points.csv", columns)
    yield f"{size} with ids, Parquet", saved("points.parquet", columns)
    vectors = pa.FixedSizeListArray.from_arrays(points.ravel(), FEATURES)
    yield f"{size} as vectors, Parquet", saved("vectors.parquet", {"id": ids, "vector": vectors})
    np.save(folder / "points.npy", points)
    yield f"{size}, NumPy", folder / "points.npy"


def rows(n: int) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory(prefix="hoc-dist-benchmarks-") as folder:
        for name, path in files(Path(folder), n):
            calls = OURS, f"{PEERS[path.suffix]}(path)"
            ours, peer = (python("-c", TIMED.format(call), path) for call in calls)
            seconds = (f"{float(run.out):.1f} s" for run in (ours, peer))
            ratio = f"{float(ours.out) / float(peer.out):.1f}x"
            yield [name, mib(path.stat().st_size), *seconds, ratio, mib(ours.peak)]
            path.unlink()


def benchmark(_: object, n: int = 10**6) -> None:
    header = ["input", "file", "read and checked", "parsed by pandas or NumPy", "ratio"]
    header.append("our peak memory")
    table("Reading", header, rows(n))


if __name__ == "__main__":
    benchmark(None, *map(int, sys.argv[1:2]))
