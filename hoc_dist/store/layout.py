"""The arrays of a store, which follow from its manifest. docs/store.md describes them."""

import math

from hoc_dist.store.arrays import Array
from hoc_dist.store.manifest import Manifest

GROUPS = ("input", "trials", "coverings", "results", "scratch", "state")
DERIVED = ("results", "coverings", "scratch", "neighbours")  # folders that are safe to delete
# The arrays outside `input/`, of any run.
ARRAY_PATHS = (
    *("cut_metric", "node", "other", "input_row"),
    *("trials/noise_scale", "trials/plain_order", "trials/plain_heights"),
    *("trials/order", "trials/heights", "trials/sums"),
)
INPUT_CHUNK = 2**20  # values


def _input(name: str, shape: tuple[int, ...], dtype: str) -> Array:
    rows = min(shape[0], INPUT_CHUNK // max(1, math.prod(shape[1:])))
    chunks = tuple(max(1, side) for side in (rows, *shape[1:]))
    dimensions = tuple(f"{name}_{axis}" for axis in range(len(shape)))
    # Measured distances hardly compress, and there are n^2 / 2 of them.
    level = 0 if name == "matrix" else 1
    return Array(f"input/{name}", shape, chunks, dtype, dimensions, level)


class Layout:
    def __init__(self, manifest: Manifest):
        n, side = manifest.n, manifest.chunk
        self._on_demand = manifest.on_demand

        def per_node(path: str, dtype: str, dimension: str = "node") -> Array:
            return Array(path, (n,), (n,), dtype, (dimension,))

        def per_trial(path: str, dtype: str) -> Array:
            return Array(path, (manifest.trials, n), (manifest.batch, n), dtype, ("trial", "leaf"))

        self.inputs = {
            name: _input(name, tuple(shape), manifest.dtypes[name])
            for name, shape in manifest.inputs.items()
        }
        self.noise_scale = Array("trials/noise_scale", (1,), (1,), "float64", ("one",))
        self.plain_order = per_node("trials/plain_order", "int32", "leaf")
        self.plain_heights = per_node("trials/plain_heights", "float64", "leaf")
        label = "str" if manifest.text_ids else "int64"
        self.node = per_node("node", label)
        self.other = per_node("other", label, "other")
        self.input_row = per_node("input_row", "int64")
        self.order = per_trial("trials/order", "int32")
        self.heights = per_trial("trials/heights", "float64")
        self.sums = Array(
            "trials/sums",
            (manifest.batches if manifest.directed else 0, n, n),
            (1, side, side),
            "float64",
            ("batch", "node", "other"),
        )
        self.cut_metric = Array("cut_metric", (n, n), (side, side), "float32", ("node", "other"))

    @property
    def ordering(self) -> list[Array]:
        """The arrays that follow from the plain dendrogram."""
        return [self.plain_order, self.plain_heights, self.node, self.other, self.input_row]

    @property
    def arrays(self) -> list[Array]:
        trials = [array for array in (self.order, self.heights, self.sums) if array.shape[0]]
        # An array with no chunks would read as NaN, so a store without tiles does not have one.
        tiles = [] if self._on_demand else [self.cut_metric]
        return [*self.inputs.values(), self.noise_scale, *self.ordering, *trials, *tiles]

    def batch_keys(self, batch: int) -> list[str]:
        """The chunks that one batch of trials writes."""
        keys = [self.order.key((batch, 0)), self.heights.key((batch, 0))]
        if self.sums.shape[0]:
            keys += [self.sums.key((batch, *tile)) for tile in self.cut_metric.positions()]
        return keys
