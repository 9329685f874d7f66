"""A network as the arrays that a store keeps under `input/`, and back."""

import hashlib
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.network import Dendrogram, Edges, Network
from hoc_dist.store.manifest import Manifest

DIGEST_BLOCK = 2**16  # values


def encode_ids(ids: Sequence[Hashable]) -> np.ndarray:
    """Write ids as UTF-8 JSON. An id that JSON cannot hold is kept as its text."""
    text = json.dumps(list(ids), default=lambda x: x.item() if isinstance(x, np.number) else str(x))
    return np.frombuffer(text.encode(), np.uint8)


def decode_ids(data: np.ndarray) -> list[Hashable]:
    def freeze(value: Any) -> Hashable:
        return tuple(map(freeze, value)) if isinstance(value, list) else value

    ids = json.loads(data.tobytes())
    return [freeze(value) for value in ids] if list in set(map(type, ids)) else ids


def input_arrays(network: Network) -> dict[str, np.ndarray]:
    """Return what `input/` keeps of a network."""
    arrays = {"ids": encode_ids(network.ids), "rows": network.rows}
    if network.points is not None:
        arrays["points"] = network.points
    if (sparse := network.sparse_points) is not None:
        arrays["data"] = sparse.data
        arrays["indices"] = sparse.indices.astype(np.int32, copy=False)
        arrays["indptr"] = sparse.indptr.astype(np.int64, copy=False)
        arrays["shape"] = np.array(sparse.shape, np.int64)
    if network.matrix is not None:
        arrays["matrix"] = network.matrix
    if network.edges is not None:
        arrays.update(network.edges._asdict())
    if network.dendrograms:
        arrays["orders"] = np.stack([tree.order for tree in network.dendrograms])
        arrays["heights"] = np.stack([tree.heights for tree in network.dendrograms])
    return arrays


def input_digest(network: Network, arrays: dict[str, np.ndarray]) -> str:
    """Name the input by its values: float32 counts as the float64 that it equals."""
    digest = hashlib.sha256(repr((network.kind, network.directed, network.weights)).encode())
    for name, values in arrays.items():
        digest.update(f"{name}{values.shape}".encode())
        flat = np.ascontiguousarray(values).reshape(-1)
        for start in range(0, len(flat), DIGEST_BLOCK):
            block = flat[start : start + DIGEST_BLOCK]
            digest.update((block.astype(np.float64) if block.dtype == np.float32 else block).data)
    return digest.hexdigest()


def network_from(manifest: Manifest, data: dict[str, np.ndarray]) -> Network:
    """The reverse of `input_arrays`."""
    trees = zip(data.get("orders", ()), data.get("heights", ()), strict=True)
    return Network(
        kind=manifest.kind,
        ids=decode_ids(data["ids"]),
        rows=data["rows"],
        directed=manifest.directed,
        points=data.get("points"),
        matrix=data.get("matrix"),
        edges=Edges(*(data[name] for name in Edges._fields)) if "source" in data else None,
        dendrograms=tuple(Dendrogram(*tree) for tree in trees),
        weights=manifest.weights,
        sparse_points=_sparse_points(data) if "indptr" in data else None,
    )


def _sparse_points(data: dict[str, np.ndarray]) -> Any:
    from scipy.sparse import csr_array

    indptr = data["indptr"]
    if indptr[-1] < 2**31:  # or SciPy would widen the indices to match
        indptr = indptr.astype(np.int32)
    points = csr_array((data["data"], data["indices"], indptr), shape=tuple(data["shape"].tolist()))
    points.check_format()  # kernels index with these unchecked
    return points
