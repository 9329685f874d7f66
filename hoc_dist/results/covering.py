"""The blocks of a cut metric at one delta."""

from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.blocks import Blocks

if TYPE_CHECKING:
    import networkx as nx

LARGEST_DELTA = float(np.finfo(np.float32).max)


def round_delta(delta: object) -> float:
    """Check a delta and round it as the cut metric is rounded, to float32.

    The result prints short and rounds back to the same float32. An infinite delta stays infinite:
    it joins every pair but those at an infinite distance.

    >>> round_delta(0.1 + 0.2)
    0.3
    """
    if isinstance(delta, bool) or not isinstance(delta, Real) or delta != delta or delta < 0:
        raise InputError(f"--delta must be a number, 0 or more, not {delta!r}")
    with np.errstate(over="ignore"):
        rounded = np.float32(float(delta) if delta < 1e39 else np.inf)
    short = abs(float(str(rounded)))
    # A decimal that is read through float64 is rounded twice, and can land on the neighbour.
    return short if np.float32(short) == rounded else float(rounded)


def threshold(delta: float) -> np.float32:
    """The value that c is compared with: finite, so that an infinite c never joins."""
    return np.float32(min(delta, LARGEST_DELTA))


@dataclass(frozen=True, eq=False, repr=False)
class Covering(Blocks):
    """The blocks at one delta: the largest sets of nodes that are all within delta of each other.

    Blocks come largest first. Equal sizes are ordered by their members' input positions.

    Attributes
    ----------
    delta : float
        The resolution, rounded to float32.
    edges : list of (int, int)
        Sorted pairs of block positions, where the first block influences the second. Empty unless
        the run is directed.
    directed : bool
        Whether the run is directed.
    """

    delta: float
    edges: list[tuple[int, int]] = field(default_factory=list)
    directed: bool = False

    def to_digraph(self) -> "nx.DiGraph":
        """The influences: a node per block position, with its ``size`` and ``members`` (ids)."""
        import networkx as nx

        graph = nx.DiGraph(delta=self.delta)
        for position, block in enumerate(self.blocks):
            graph.add_node(position, size=len(block), members=list(block))
        graph.add_edges_from(self.edges)
        return graph

    def _columns(self, nodes: np.ndarray, blocks: np.ndarray) -> dict[str, np.ndarray]:
        return {"delta": np.full(len(nodes), self.delta)}

    def __repr__(self) -> str:
        edges = f", edges={len(self.edges):,}" if self.directed else ""
        return (
            f"Covering(delta={self.delta}, blocks={len(self.members):,}, "
            f"nodes={len(self.ids):,}, shared={int((self.counts > 1).sum()):,}{edges})"
        )
