"""How a run reads and prepares its input, once its method and its store are known."""

from collections.abc import Mapping
from typing import Any

from hoc_dist.errors import StoreError
from hoc_dist.pipeline.target import Storing
from hoc_dist.reading import Reading, RunReading
from hoc_dist.settings import metric_name
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import read_manifest

# Any other metric was chosen for the values as they are: proportions, bits or directions.
_OF_DIFFERENCES = ("euclidean", "sqeuclidean", "minkowski", "cityblock", "chebyshev")
_KEEPING_VALUES = "no-scale,no-weigh,no-counts"


def reading_for(
    reading: Reading, settings: Mapping[str, Any], files: Files, storing: Storing
) -> Reading:
    """Give `auto` its steps of preparing. A store records them, so a named method repeats them."""
    metric, prepare = metric_name(settings.get("metric", "euclidean")), reading.prepare
    if prepare is None and settings.get("method") == "auto" and not _unprepared(files, storing):
        in_own_units = "perturbation" in settings or settings.get("noise_unit") == "absolute"
        prepare = "auto" if metric in _OF_DIFFERENCES and not in_own_units else _KEEPING_VALUES
    return RunReading(**{**vars(reading), "prepare": prepare, "metric": metric})


def _unprepared(files: Files, storing: Storing) -> bool:
    """Whether there is a run to resume that took its input as it came, as earlier releases did."""
    try:
        found = None if storing.overwrite or files.is_vacant() else read_manifest(files)
    except StoreError:  # the job says so, once it has checked the input
        return False
    return found is not None and "prepare" not in found.source["reading"]
