"""Paris linkage (Bonald, Charpentier, Galland and Hollocou, 2018) of a sparse graph."""

from typing import Any

import numpy as np

from hoc_dist.kernels import paris_heaps
from hoc_dist.kernels.paris_rounds import (
    TALLY,
    Clusters,
    contract,
    dither,
    first_bids,
    label_targets,
    never_fall,
    pair_up,
)
from hoc_dist.trials.pairwise import Merges

STALLED = 1 / 16  # of the clusters: a round that merges fewer does not repay its scan
PATIENCE = 8  # scans of the whole graph that such rounds may cost, before heaps take over
ROUND_COST = 4000  # the fixed cost of a round, in links


def new_buffer(entries: int) -> np.ndarray:
    """Scratch for a graph of so many entries: two copies of its targets and strengths."""
    return np.empty((2, 2, entries + 1), np.int32)


def buffer_over(graph: Clusters) -> tuple[Any, ...]:
    """Scratch for a graph that is linked only once, and serves as the second copy itself.

    That copy needs no spare entry, since a round has merged something before it is written.
    """
    return np.empty((2, len(graph.targets) + 1), np.int32), (graph.targets, graph.strengths)


def linkage(graph: Clusters, n: int, factors: np.ndarray, key: int, buffer: Any = None) -> Merges:
    """Dither and link a graph whose every cluster has a link. Its nodes are below n.

    Each merge comes after its parts. Its height is w(A) w(B) / (W w(A, B)).
    """
    m, size = len(graph.node), int(graph.starts[-1]) + 1
    links, heights, done = np.empty((2, m), np.int32), np.empty(m), 0
    graph = graph._replace(weight=np.empty(m, np.float32))
    buffer = new_buffer(size - 1) if buffer is None else buffer
    here, there = ((half[0], half[1].view(np.float32)) for half in buffer)  # written in turn
    dither(graph, factors, key, there[1])
    graph = graph._replace(strengths=there[1])
    total = np.cumsum(graph.weight, dtype=np.float64)[-1] if m else 1.0

    label, members = np.empty(m, np.int32), np.empty((m, 2), np.int32)
    tallies, best, work = np.empty(m, TALLY), np.empty(m, np.int64), np.empty((3, m), "i4")
    first_bids(graph, tallies, best)
    allowance = PATIENCE * (size + 8 * ROUND_COST)
    while m and allowance >= 0:
        before = done
        done, left = pair_up(graph, tallies, best[:m], work, links, heights, done, label, members)
        if done - before < STALLED * m:
            allowance -= int(graph.starts[m]) + ROUND_COST
        label_targets(graph.targets[: graph.starts[m]], label, there[0])
        m = left
        new = Clusters(np.empty(m + 1, np.int64), *here, np.empty(m, "f4"), np.empty(m, "i4"))
        contract(graph._replace(targets=there[0]), members[:m], new, tallies, best)
        graph, here, there = new, there, here
    if m:
        state = paris_heaps.new_state(m, int(graph.starts[m]))
        done = paris_heaps.finish(tuple(graph), state, work[0], links, heights, done)
    never_fall(links, heights[:done], np.zeros(n))
    return Merges(links[0, :done], links[1, :done], heights[:done] / total)
