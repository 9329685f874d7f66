"""Turn a user's file or object into a checked network in canonical order.

1. `sources` opens a file, and `formats/` knows it by its content and hands it to its reader.
2. `tables/` parses what is left as a table. `objects` sends data in memory the same ways.
3. `points`, `matrices` and `graphs` make the network, and `doubts/` asks if it makes sense.
4. `preparing/` fills, scales and encodes points, and `transform` keeps that for new rows.
"""

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.display import ATTACHMENT, pack_columns
from hoc_dist.inputs.files import from_file, read_id_file
from hoc_dist.inputs.objects import from_object
from hoc_dist.inputs.transform import Transform
from hoc_dist.network import Network
from hoc_dist.reading import Reading

__all__ = ["read_network", "read_rows"]

_LIBRARY_BYTES = 160 * 2**20  # the interpreter, NumPy and pandas


def read_network(
    data: Any,
    reading: Reading,
    *,
    memory: int | None = None,
    storage_options: dict[str, Any] | None = None,
) -> Network:
    """Read and check the input of a run. `data` is never changed, and shares no memory with it.

    Parameters
    ----------
    data
        A path, an fsspec URL, an array, a nested list, a DataFrame or Series, a Dask or Zarr
        array, a SciPy sparse matrix or a NetworkX graph.
    reading
        What the data is, and how to read it.
    memory
        The bytes that reading may use. Where the shape is known, nothing is loaded past it.
    storage_options
        For fsspec, if `data` is a URL.

    Returns
    -------
    Network
        Points are sorted by their coordinates, with ties by id; other nodes by id, or as given if
        they have none. The first of its notes says what was read.

    Raises
    ------
    InputError
        With one line that names the cause, the place and the way out.
    StoreError
        If a remote input is out of reach for now.

    Examples
    --------
    >>> network = read_network([[3, 1], [0, 2], [1, 5]], Reading())
    >>> network.rows.tolist(), network.notes[0]
    ([1, 2, 0], 'read 3 nodes as points with 2 features; ids are row numbers from 0')
    """
    return _read(data, Context(reading, memory), storage_options or {})


def read_rows(
    data: Any,
    reading: Reading,
    names: Sequence[Hashable] | Transform | None = None,
    *,
    memory: int | None = None,
    storage_options: dict[str, Any] | None = None,
) -> Network:
    """Read new rows for a finished run, as points in the order given, with no transform or doubt.

    `names` are the run's features, or its ids for rows of distances. A table with a header gives
    those columns, in that order; anything else gives all its numbers. Given the run's `Transform`
    in their place, the rows may have all that it takes: categories, gaps, or only some genes.
    """
    unsaid: dict[str, Any] = dict.fromkeys(
        ("weights", "symmetrize", "pca", "source", "target", "weight_column")
    )
    unsaid |= {"prepare": None, "categories": (), "counts": None, "bipartite": False}
    plain = replace(reading, kind="points", directed=False, standardize=False, **unsaid)
    context = Context(plain, memory, new_rows=True)
    if isinstance(names, Transform):
        context.fitted, context.fitted_names = names, names.names or None
    else:
        context.fitted_names = names
    return _read(data, context, storage_options or {})


def _read(data: Any, context: Context, options: dict[str, Any]) -> Network:
    # A limit too small for them is left for the plan to refuse.
    context.held = min(_LIBRARY_BYTES, (context.memory or 0) // 4)
    try:
        if isinstance(context.reading.ids, str):
            ids = read_id_file(context.reading.ids, context, options)
            context.reading = replace(context.reading, ids=ids)
        if isinstance(data, str | os.PathLike):
            network = from_file(os.fsdecode(data), context, options)
        else:
            network = from_object(data, context)
        if context.columns:
            network.attachments[ATTACHMENT] = pack_columns(context.columns)
        return network
    except MemoryError:
        raise InputError(
            "the input does not fit in this machine's memory: use less of it"
        ) from None
