"""The nested collection: which block lies inside which, from one delta to the next."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hoc_dist.results.covering import Covering

if TYPE_CHECKING:
    import networkx as nx


def nesting(coverings: Iterable[Covering]) -> "nx.DiGraph":
    """Join coverings of one run into a DAG of containment.

    Parameters
    ----------
    coverings : iterable of Covering
        In any order. A repeated delta counts once.

    Returns
    -------
    networkx.DiGraph
        A node ``(delta, block)`` for each block position of each covering, by rising delta, with
        the attributes ``delta``, ``block``, ``size`` and ``members`` (ids). An edge leads from a
        block to every block of the next larger delta that contains it; there is at least one.

    Examples
    --------
    >>> fine = Covering("abc", [np.array([0, 1]), np.array([1, 2])], 1.0)
    >>> coarse = Covering("abc", [np.array([0, 1, 2])], 2.0)
    >>> list(nesting([coarse, fine]).edges)
    [((1.0, 0), (2.0, 0)), ((1.0, 1), (2.0, 0))]
    """
    import networkx as nx

    layers = [layer for _, layer in sorted({c.delta: c for c in coverings}.items())]
    graph = nx.DiGraph()
    for layer in layers:
        for i, ids in enumerate(layer.blocks):
            graph.add_node(
                (layer.delta, i), delta=layer.delta, block=i, size=len(ids), members=list(ids)
            )
    for fine, coarse in pairwise(layers):
        graph.add_edges_from(((fine.delta, i), (coarse.delta, j)) for i, j in _inside(fine, coarse))
    return graph


def _inside(fine: Covering, coarse: Covering) -> Iterator[tuple[int, int]]:
    """Pairs of positions where the fine block lies in the coarse one."""
    nodes = np.concatenate(list(coarse.members))
    owners = np.repeat(np.arange(len(coarse.members)), [len(b) for b in coarse.members])
    owners = owners[np.argsort(nodes, kind="stable")]
    starts = np.concatenate([[0], np.cumsum(coarse.counts)])
    for i, block in enumerate(fine.members):
        # Only the blocks of its least shared node can hold it.
        rarest = block[coarse.counts[block].argmin()]
        candidates = owners[starts[rarest] : starts[rarest + 1]].tolist()
        for j in candidates:
            outer = coarse.members[j]
            at = np.minimum(np.searchsorted(outer, block), len(outer) - 1)
            if np.array_equal(outer[at], block):
                yield i, j
