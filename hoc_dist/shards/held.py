"""Data that only the client can read, such as a CSV file, handed on as a Dask collection."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.inputs.display import ATTACHMENT as COLUMNS
from hoc_dist.inputs.display import unpack_columns
from hoc_dist.inputs.transform import ATTACHMENT as TRANSFORM
from hoc_dist.reading import Reading
from hoc_dist.runtime.cluster import Cluster
from hoc_dist.shards.source import BATCH_VALUES

# The settings that still apply once the rows have been read.
_LATER: dict[str, Any] = {"standardize": False, "pca": None, "prepare": None, "counts": None}
_SPENT: dict[str, Any] = {
    **dict.fromkeys(("ids", "key", "input_format", "skip_first", "skip_last", "missing")),
    **{"ignore": (), "transpose": False},
}


def as_collection(
    data: Any, reading: Reading, options: Mapping[str, Any] | None, cluster: Cluster
) -> tuple[Any, Reading]:
    """Read points as they are given. Return them as a Dask DataFrame, and how to read that."""
    import dask
    import dask.dataframe as dd
    import pandas as pd

    network = read_network(
        data,
        replace(reading, **_LATER, missing=reading.gaps, categories=("none",)),
        memory=cluster.client_memory,
        storage_options=dict(options or {}),
    )
    if network.points is None:
        raise InputError("--sample takes dense points, or shards: leave it out")
    values = network.points[np.argsort(network.rows)]
    names = network.attachments[TRANSFORM]["names"].tolist()
    frame = pd.DataFrame(values, columns=names or [f"column {j}" for j in range(values.shape[1])])
    features, label = tuple(frame.columns), "node" if reading.id is None else str(reading.id)
    others = unpack_columns(network.attachments.get(COLUMNS))
    others = {name: one for name, one in others.items() if one.ndim == 1 and name not in frame}
    plain = len(set(map(type, network.ids))) == 1 and isinstance(network.ids[0], int | str)
    ids = network.ids if plain else list(map(str, network.ids))
    frame = pd.concat([frame, pd.DataFrame({**others, label: ids})], axis=1)
    with dask.config.set({"dataframe.convert-string": False}):
        parts = dd.from_pandas(frame, chunksize=max(1, 4 * BATCH_VALUES // len(features)))
    return parts, replace(reading, **_SPENT, id=label, features=features)
