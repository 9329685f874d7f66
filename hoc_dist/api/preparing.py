"""How a run reads and prepares its input, once its method and its store are known."""

from collections.abc import Mapping
from typing import Any

from hoc_dist.pipeline.target import Storing
from hoc_dist.reading import Reading
from hoc_dist.store.files import Files


def reading_for(
    reading: Reading, settings: Mapping[str, Any], files: Files, storing: Storing
) -> Reading:
    return reading
