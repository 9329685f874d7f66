"""Zarr v3 arrays, one whole chunk at a time.

Chunks go through Zarr's codecs directly, because its own reader takes a missing chunk for the fill
value, and a store must name such damage instead. The metadata is spelt out too: Zarr would take
longer to import and to write it than a small run takes in all.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np

Position = tuple[int, ...]

_SEALED = 0x48674BC7  # the CRC-32C of any bytes that are followed by their own


def seal(payload: bytes) -> bytes:
    """Append the checksum of Zarr's crc32c codec."""
    return payload + google_crc32c.value(payload).to_bytes(4, "little")


def unseal(data: bytes | None) -> memoryview | None:
    """Return the payload, or None unless it is there and matches its checksum."""
    if data is None or len(data) <= 4:
        return None
    return memoryview(data)[:-4] if google_crc32c.value(data) == _SEALED else None


def checksum(sealed: bytes) -> int:
    return int.from_bytes(sealed[-4:], "little")


@dataclass(frozen=True)
class Array:
    """Where an array lies in a store and how its chunks are encoded."""

    path: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str  # a NumPy name, or "str"
    dimensions: tuple[str, ...]
    level: int = 1  # of zstd; 0 stores the bytes as they are

    def key(self, position: Position) -> str:
        return f"{self.path}/c/" + "/".join(map(str, position))

    def positions(self) -> Iterator[Position]:
        counts = (
            math.ceil(size / side) for size, side in zip(self.shape, self.chunks, strict=True)
        )
        return itertools.product(*map(range, counts))

    def chunk_keys(self) -> list[str]:
        return [self.key(position) for position in self.positions()]

    def region(self, position: Position) -> tuple[slice, ...]:
        return tuple(
            slice(i * side, min((i + 1) * side, size))
            for i, side, size in zip(position, self.chunks, self.shape, strict=True)
        )

    def metadata(self) -> dict[str, Any]:
        """Return the array's `zarr.json`."""
        layout: dict[str, Any] = {"name": "vlen-utf8", "configuration": {}}
        fill: object = ""
        if self.dtype != "str":
            dtype = np.dtype(self.dtype)
            endian = {"configuration": {"endian": "little"}} if dtype.itemsize > 1 else {}
            layout = {"name": "bytes", **endian}
            # Other readers then see a missing chunk as NaN, not as distance 0.
            fill = {"f": "NaN", "b": False}.get(dtype.kind, 0)
        zstd = {"name": "zstd", "configuration": {"level": self.level, "checksum": False}}
        return {
            "shape": list(self.shape),
            "data_type": "string" if self.dtype == "str" else self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": fill,
            "codecs": [layout, *([zstd] if self.level else []), {"name": "crc32c"}],
            "attributes": {},
            "dimension_names": list(self.dimensions),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }

    def encode(self, values: np.ndarray) -> bytes:
        from numcodecs import VLenUTF8, Zstd

        if self.dtype == "str":
            raw = VLenUTF8().encode(values)
        else:
            raw = np.ascontiguousarray(values, np.dtype(self.dtype).newbyteorder("<"))
            if raw.shape != self.chunks:
                raw = np.pad(raw, [(0, a - b) for a, b in zip(self.chunks, raw.shape, strict=True)])
        return seal(Zstd(self.level).encode(raw) if self.level else bytes(raw))

    def decode(self, payload: memoryview, position: Position) -> np.ndarray:
        from numcodecs import Zstd

        values = np.empty(self.chunks, np.dtype(self.dtype).newbyteorder("<"))
        if self.level:
            Zstd().decode(payload, out=values)
        else:
            values[...] = np.frombuffer(payload, values.dtype).reshape(self.chunks)
        used = tuple(slice(part.stop - part.start) for part in self.region(position))
        return np.ascontiguousarray(values[used])


def metadata(
    arrays: Sequence[Array], groups: Sequence[str], attributes: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return every `zarr.json` of a store by key. The root's, which lists the others, is last."""
    group: dict[str, Any] = {"attributes": {}, "zarr_format": 3, "node_type": "group"}
    nodes = dict.fromkeys(groups, group) | {array.path: array.metadata() for array in arrays}
    listing = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = {**group, "attributes": dict(attributes), "consolidated_metadata": listing}
    return {f"{path}/zarr.json": node for path, node in nodes.items()} | {"zarr.json": root}
