"""Paris linkage (Bonald, Charpentier, Galland and Hollocou, 2018) of a sparse graph."""

import ctypes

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
    """Scratch for the targets and the strengths of a graph of so many entries.

    Each round writes over the last, a little behind it. Most of the second half is never touched.
    """
    return np.empty((2, 2 * entries + 2), np.int32)


def linkage(
    graph: Clusters, n: int, factors: np.ndarray, key: int, buffer: np.ndarray | None = None
) -> Merges:
    """Dither and link a graph whose every cluster has a link. Its nodes are below n.

    Each merge comes after its parts. Its height is w(A) w(B) / (W w(A, B)). The graph is not
    changed, unless its targets and strengths begin the rows of the `buffer`.
    """
    m, size = len(graph.node), int(graph.starts[-1])
    links, heights, done = np.empty((2, m), np.int32), np.empty(m), 0
    graph = graph._replace(weight=np.empty(m, np.float32))
    buffer = new_buffer(size) if buffer is None else buffer
    targets, strengths = buffer[0], buffer[1].view(np.float32)
    dither(graph, factors, key, strengths)
    graph = graph._replace(strengths=strengths)
    total = np.cumsum(graph.weight, dtype=np.float64)[-1] if m else 1.0

    label, members = np.empty(m, np.int32), np.empty((m, 2), np.int32)
    tallies, best, work = np.empty(m, TALLY), np.empty(m, np.int64), np.empty((3, m), "i4")
    first_bids(graph, tallies, best)
    allowance = PATIENCE * (size + 1 + 8 * ROUND_COST)
    at, touched = 0, size  # where the links begin in the buffer, and the furthest that they reached
    while m and allowance >= 0:
        before, size = done, int(graph.starts[m])
        scratch = best[:m], work, links, heights
        done, left, lead = pair_up(graph, tallies, *scratch, done, label, members)
        if done - before < STALLED * m:
            allowance -= size + ROUND_COST
        label_targets(graph.targets[:size], label, targets[at:])
        if at < lead:
            touched = max(touched, lead + size)
            for row in buffer:
                ctypes.memmove(row[touched - size :].ctypes.data, row[at:].ctypes.data, 4 * size)
            at = touched - size
        old = graph._replace(targets=targets[at:], strengths=strengths[at:])
        m, at = left, at - lead
        facts = np.empty(m, np.float32), np.empty(m, np.int32)
        graph = Clusters(np.empty(m + 1, np.int64), targets[at:], strengths[at:], *facts)
        contract(old, members[:m], graph, tallies, best)
    if m:
        state = paris_heaps.new_state(m, int(graph.starts[m]))
        done = paris_heaps.finish(tuple(graph), state, work[0], links, heights, done)
    never_fall(links, heights[:done], np.zeros(n))
    return Merges(links[0, :done], links[1, :done], heights[:done] / total)
