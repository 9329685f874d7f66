"""The neighbour graph of a network. See docs/graph.md.

Of the settings, only `metric` and `neighbours` count, so any method's store can have one.
"""

from hoc_dist.neighbours.direct import graph_of, nearest_to
from hoc_dist.neighbours.tasks import find, load, memory, note

__all__ = ["find", "graph_of", "load", "memory", "nearest_to", "note"]
