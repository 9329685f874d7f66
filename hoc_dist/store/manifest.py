"""The manifest: what a store holds, written once when it is made."""

import copy
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hoc_dist.errors import Damaged, InputError
from hoc_dist.limits import MAX_NODES, MAX_TRIALS
from hoc_dist.settings import Settings, same_setting
from hoc_dist.store.files import MANIFEST, Files
from hoc_dist.validation import flag

FORMAT = 3

# Format 1 did not record the types of its input arrays.
FORMAT_1_DTYPES = {
    "ids": "uint8",
    "rows": "int64",
    "points": "float64",
    "matrix": "float64",
    "source": "int32",
    "target": "int32",
    "distance": "float64",
    "orders": "int32",
    "heights": "float64",
}


@dataclass(frozen=True)
class Manifest:
    kind: str
    n: int
    directed: bool
    digest: str  # of the input, as the trials see it
    settings: dict[str, Any]  # with a user's function by name
    trials: int  # dendrograms kept: 1 without noise, 0 for a given cut metric
    batch: int  # trials in a chunk, and so in a task
    chunk: int
    inputs: dict[str, list[int]]  # the shape of each array in `input/`
    text_ids: bool
    weights: tuple[float, ...]  # of the trials; empty if equal
    noise_probe: str
    source: dict[str, Any]  # the input's name, how it was read, and the notes on it
    written_by: str
    dtypes: dict[str, str]  # the type of each array in `input/`
    tiles: str = "stored"  # or "on-demand": the store has no `cut_metric` array
    format: int = FORMAT

    @property
    def batches(self) -> int:
        return -(-self.trials // self.batch)

    def trials_of(self, batch: int) -> range:
        return range(batch * self.batch, min((batch + 1) * self.batch, self.trials))

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords of `cluster` that repeat the run."""
        usual = default_tiles(self.settings.get("method"))
        tiles = {} if self.tiles == usual else {"tiles": self.tiles}
        return copy.deepcopy({**self.source["reading"], **self.settings, **tiles})

    @property
    def on_demand(self) -> bool:
        return self.tiles == "on-demand"

    @property
    def can_go_on_demand(self) -> bool:
        """Whether the dendrograms in the store hold the whole cut metric."""
        return self.trials > 0 and not self.directed

    @cached_property
    def fingerprint(self) -> str:
        """Name the contents and their layout; everything derived from them carries this."""
        essence = {**self._values(), "source": None, "written_by": None}
        for name in ("dtypes", "tiles", "format"):  # format 1 had none, and `tiles` may change
            del essence[name]
        return hashlib.sha256(json.dumps(essence, sort_keys=True).encode()).hexdigest()

    @property
    def lineage(self) -> str:
        """Name what a run has in common with those that have more trials or fewer."""
        essence = self.digest, self.batch, {**self.settings, "trials": None}
        return hashlib.sha256(json.dumps(essence, sort_keys=True).encode()).hexdigest()

    def attributes(self) -> dict[str, Any]:
        values = {**self._values(), "weights": list(self.weights)}
        return {"hoc_dist": {**values, "checksum": _checksum(json.loads(json.dumps(values)))}}

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def difference(self, other: "Manifest") -> str | None:
        """Say how this run differs from another in its data or settings, if it does."""
        for name, value in self.settings.items():
            if not same_setting(name, value, other.settings.get(name)):
                return f"{flag(name)} {value}, not {other.settings.get(name)}"
        return None if self.digest == other.digest else "other data, or data read another way"


def default_tiles(method: object) -> str:
    return "on-demand" if method in ("graph", "auto") else "stored"


def read_manifest(files: Files) -> Manifest | None:
    """Return the manifest, or None where no store of ours is."""
    data = files.get(MANIFEST)
    try:
        return None if data is None else _parse(data)
    except _Newer as newer:
        raise InputError(
            f"{files.name} has store format {newer}, which is newer than the format "
            f"{FORMAT} that this hoc-dist reads: upgrade hoc-dist"
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise Damaged(
            f"the manifest {files.name}/{MANIFEST} is damaged: "
            "restore it, or run again with --overwrite"
        ) from None


class _Newer(Exception):
    pass


@lru_cache(4)  # every task looks whether its run is still there
def _parse(data: bytes) -> Manifest | None:
    found = json.loads(data).get("attributes", {}).get("hoc_dist")
    if found is None:
        return None
    if found["format"] > FORMAT:
        raise _Newer(found["format"])
    if (found["format"] > 2 or "checksum" in found) and found.pop("checksum") != _checksum(found):
        raise ValueError
    if found["format"] == 1:
        found["dtypes"] = {name: FORMAT_1_DTYPES[name] for name in found["inputs"]}
        found["tiles"] = "stored"
    values = {field.name: found[field.name] for field in fields(Manifest)}
    manifest = Manifest(**{**values, "weights": tuple(values["weights"])})
    sizes = (manifest.n, manifest.chunk, manifest.batch, manifest.trials + 1)
    if not all(type(size) is int and 0 < size <= MAX_NODES + MAX_TRIALS for size in sizes):
        raise ValueError
    return manifest


def _checksum(values: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def noise_probe() -> str:
    """Sample NumPy's random streams, which it is free to change between versions."""
    rng = np.random.default_rng(0)
    draws = np.concatenate([rng.standard_normal(64), rng.random(64)])
    return hashlib.sha256(draws.astype("<f4").tobytes()).hexdigest()[:16]


def describe_settings(settings: Settings) -> dict[str, Any]:
    values = settings.recorded()
    return {name: _name(value) if callable(value) else value for name, value in values.items()}


def _name(function: Callable[..., Any]) -> str:
    """Name a user's function so that another one does not resume its store."""
    import cloudpickle

    def essence(value: Any, seen: tuple[int, ...]) -> Any:
        # A pickled function holds its file and line, which change with every notebook cell.
        if id(value) in seen:
            return None
        if hasattr(value, "co_code"):
            return value.co_code, value.co_names, [essence(c, seen) for c in value.co_consts]
        if hasattr(value, "__code__") and not hasattr(value, "__self__"):
            code, scope = value.__code__, value.__globals__
            used = [cell.cell_contents for cell in value.__closure__ or ()]
            used += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            if not seen:
                used += [scope[name] for name in _global_names(code) if name in scope]
            return [essence(part, (*seen, id(value))) for part in (code, *used)]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()

    try:
        cloudpickle.dumps(function)
        digest = hashlib.sha256(repr(essence(function, ())).encode()).hexdigest()[:12]
    except Exception as error:
        raise InputError(f"{function!r} cannot be sent to a worker: {error}") from None
    return f"function {getattr(function, '__name__', type(function).__name__)} ({digest})"


def _global_names(code: Any) -> list[str]:
    inner = (c for c in code.co_consts if hasattr(c, "co_code"))
    return [*code.co_names, *(name for c in inner for name in _global_names(c))]
