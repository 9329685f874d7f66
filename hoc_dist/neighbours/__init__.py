"""The neighbour graph of a network.

Of the settings, only `metric`, `neighbours` and `dither` count, so any method's store can have one.
"""

from hoc_dist.neighbours.direct import graph_of, lists_of, nearest_to
from hoc_dist.neighbours.tasks import (
    batch_weights,
    drop_weights,
    find,
    load,
    load_lists,
    memory,
    note,
    unload,
)

__all__ = [
    "batch_weights",
    "drop_weights",
    "find",
    "graph_of",
    "lists_of",
    "load",
    "load_lists",
    "memory",
    "nearest_to",
    "note",
    "unload",
]
