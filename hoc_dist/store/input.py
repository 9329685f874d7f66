"""A network as the arrays that a store keeps under `input/`, and back."""

import hashlib
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.network import Dendrogram, Edges, Network
from hoc_dist.store.manifest import Manifest


def encode_ids(ids: Sequence[Hashable]) -> np.ndarray:
    """Write ids as UTF-8 JSON. An id that JSON cannot hold is kept as its text."""
    text = json.dumps(list(ids), default=lambda x: x.item() if isinstance(x, np.number) else str(x))
    return np.frombuffer(text.encode(), np.uint8)


def decode_ids(data: np.ndarray) -> list[Hashable]:
    def freeze(value: Any) -> Hashable:
        return tuple(map(freeze, value)) if isinstance(value, list) else value

    return [freeze(value) for value in json.loads(data.tobytes())]


def input_arrays(network: Network) -> dict[str, np.ndarray]:
    """Return what `input/` keeps of a network."""
    arrays = {"ids": encode_ids(network.ids), "rows": network.rows}
    if network.points is not None:
        arrays["points"] = network.points
    if network.matrix is not None:
        arrays["matrix"] = network.matrix
    if network.edges is not None:
        arrays.update(network.edges._asdict())
    if network.dendrograms:
        arrays["orders"] = np.stack([tree.order for tree in network.dendrograms])
        arrays["heights"] = np.stack([tree.heights for tree in network.dendrograms])
    return arrays


def input_digest(network: Network, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(repr((network.kind, network.directed, network.weights)).encode())
    for name, values in arrays.items():
        digest.update(f"{name}{values.shape}".encode())
        digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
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
    )
