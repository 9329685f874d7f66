"""The input files of the speed benchmarks, made on first use in a scratch folder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from benchmarks import datasets


class Workloads:
    def __init__(self, folder: Path, against: Path | None = None):
        self.folder = folder
        self.against = against  # a checkout to compare with, in place of the release
        self.store = folder / "run.zarr"

    def _array(self, name: str, make: Callable[[], np.ndarray]) -> Path:
        path = self.folder / f"{name}.npy"
        if not path.exists():
            np.save(path, make())
        return path

    def mnist(self, n: int = 10_000) -> Path:
        return self._array(f"mnist-{n}", lambda: datasets.mnist()[0][:n])

    def mnist_matrix(self, n: int = 10_000) -> Path:
        return self._array(f"matrix-{n}", lambda: squareform(pdist(datasets.mnist()[0][:n])))

    def birch1(self, n: int = 100_000) -> Path:
        def sample() -> np.ndarray:
            return np.random.default_rng(0).permutation(datasets.shapes("birch1")[0])[:n]

        return self._array(f"birch1-{n}", sample)

    def plane(self, n: int) -> Path:
        """A CSV file of 100 groups on a grid, each of 10 Gaussian clusters, some of which touch."""
        path = self.folder / f"plane-{n}.csv"
        if not path.exists():
            rng = np.random.default_rng(0)
            groups = 130.0 * np.column_stack(np.divmod(np.arange(100), 10)) + rng.normal(
                0, 4, (100, 2)
            )
            turns = np.exp(2j * np.pi * np.append(np.arange(7) / 7, np.arange(3) / 3))
            rings = (turns * np.repeat([28, 9], [7, 3])).view(float).reshape(10, 2)
            centres = (groups[:, None] + rings + rng.normal(0, 1.2, (100, 10, 2))).reshape(-1, 2)
            points = centres[rng.integers(1000, size=n)] + rng.normal(0, 1.5, (n, 2))
            pd.DataFrame(points, columns=["x", "y"]).to_csv(path, index=False, float_format="%.6f")
        return path

    def directed(self, n: int) -> Path:
        def distances() -> np.ndarray:
            return np.random.default_rng(0).uniform(1, 10, (n, n)) * (1 - np.eye(n))

        return self._array(f"directed-{n}", distances)

    def graph(self, n: int = 30_000, edges: int = 300_000) -> Path:
        """A uniformly random graph, whose cut metric is the hardest kind to compress."""
        rng, path = np.random.default_rng(0), self.folder / f"graph-{n}.csv"
        ends = np.sort(rng.integers(n, size=(2 * edges, 2)), axis=1)
        ends = rng.permutation(np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0))[:edges]
        table = pd.DataFrame(ends, columns=["source", "target"])
        table.assign(weight=rng.uniform(0.1, 1, edges)).to_csv(path, index=False)
        return path
