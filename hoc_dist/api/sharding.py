"""Whether a request is for a job on shards. Loads nothing heavy unless it may be."""

import importlib.util
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hoc_dist.api.keywords import Location
from hoc_dist.errors import InputError, require
from hoc_dist.limits import MAX_NODES
from hoc_dist.runtime.cluster import Remote, Resources
from hoc_dist.shards.listing import SUFFIXES, is_collection, is_list, is_location, is_pattern
from hoc_dist.store.services import input_options
from hoc_dist.validation import check_whole

SAMPLES = ("auto", "all")
GROWTH = 200  # no run takes more memory than this many times its files


@dataclass(frozen=True)
class Sharding:
    """What the user said about samples and parts. Checked when made; None means "not said"."""

    sample: int | str | None = None
    export: Location | None = None
    bad_rows: Location | None = None

    def __post_init__(self) -> None:
        sample = self.sample
        if isinstance(sample, str) and sample.replace("_", "").isdecimal():
            sample = int(sample)
        if isinstance(sample, str) and sample not in SAMPLES:
            raise InputError(f"--sample must be a number of rows, auto or all, not {sample!r}")
        if sample is not None and not isinstance(sample, str):
            object.__setattr__(self, "sample", check_whole("sample", sample, 2, MAX_NODES))

    @property
    def size(self) -> int | None:
        return self.sample if isinstance(self.sample, int) else None


def check_detachable(resources: Resources) -> None:
    if not isinstance(resources.cluster(), Remote):
        raise InputError("--detach hands the job to a cluster: give --scheduler, or a client")


def options_of(location: Any, store: Any, options: Mapping[str, Any] | None) -> Any:
    """Return the `storage_options` for an input or an output, which may be a list of files."""
    return input_options(location[0] if is_list(location) else location, store, options)


def only_shards(data: Any, options: Mapping[str, Any] | None) -> bool:
    """Whether the data is a list, a glob or a folder of arrays, which no other reader takes."""
    if not is_location(data):
        return is_list(data)
    location = os.fsdecode(data)
    if os.path.isdir(folder := os.path.expanduser(location)):
        return any(name.endswith(".npy") for name in os.listdir(folder)) and not any(
            name.endswith(".parquet") or name.startswith(("zarr.json", ".z"))
            for name in os.listdir(folder)
        )
    return is_pattern(location, options)


def may_be_shards(data: Any) -> bool:
    """Whether tasks could read the data, as far as its name shows."""
    if not is_location(data):
        return is_collection(data)
    location = os.fsdecode(data)
    if location.startswith(("http://", "https://")) or "::" in location or location == "-":
        return False
    suffix = os.path.splitext(location.rstrip("/"))[1].lower()
    if "://" not in location and os.path.isdir(os.path.expanduser(location)):
        return True
    return suffix in (*SUFFIXES, ".zarr", ".h5ad") or ("://" in location and not suffix)


def may_be_large(data: Any, memory: int) -> bool:
    """Whether the data is worth a look at its footers before it is read whole."""
    if importlib.util.find_spec("pyarrow") is None or not may_be_shards(data):
        return False
    if is_location(data) and os.path.isfile(path := os.path.expanduser(data)):
        return GROWTH * os.path.getsize(path) > memory
    return True


def places_shards(data: Any, keywords: Mapping[str, Any]) -> bool:
    """Whether tasks are to place these rows, and not the client."""
    asked = any(keywords.get(name) for name in ("export", "bad_rows", "lazy", "summary"))
    if asked or only_shards(data, options_of(data, None, keywords.get("storage_options"))):
        need_arrow()
        return True
    return False


def sample_warning(source: Mapping[str, Any], what: str) -> str | None:
    """Say that an answer is of a run's sample alone, if the run has one."""
    if (sample := source.get("sample")) is None:
        return None
    return (
        f"{what} covers only the sample, {sample['fitted']:,} of {sample['rows']:,} rows: "
        "`hoc-dist place STORE SHARDS --export FOLDER/` puts them all in groups"
    )


def need_arrow() -> None:
    require("pyarrow", "parquet", "a job on shards")
