"""Maximal cliques of a matrix of bits, and the influences between blocks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.bits import ONE, ZERO, lowest, pack, popcount
from hoc_dist.kernels.jit import kernel

# Words that one call may look at: some hundredths of a second.
EFFORT = 30_000_000
BATCH = 4096

OPEN, DONE, BRANCHES = range(3)


class Cliques(NamedTuple):
    """Sets of vertices, end to end."""

    sizes: np.ndarray
    vertices: np.ndarray
    nodes: int  # the sum of the sets' weights


def maximal_cliques(
    close: np.ndarray, roots: np.ndarray, barred: np.ndarray, names: np.ndarray, weight: np.ndarray
) -> Iterator[Cliques]:
    """Yield, in batches, the maximal cliques that hold some root and no barred vertex.

    This is Bron and Kerbosch's search with Tomita's pivot. Vertices close to every candidate join
    in one step, so the depth follows the choices made, not the size of the clique.

    Parameters
    ----------
    close : ndarray of uint64, shape (k, words(k))
        Symmetric, with the diagonal set.
    roots, barred : ndarray of bool, shape (k,)
        No vertex is both.
    names, weight : ndarray of int, shape (k,)
        What to call each vertex in the result, and the nodes that it stands for.

    Yields
    ------
    Cliques
        In no order, and valid only until the next batch. Batches come often, empty if need be, so
        the caller can stop at any time.
    """
    k = len(close)
    stack = np.empty((16, 3, close.shape[1]), np.uint64)
    stack[0] = pack(np.array([~barred, barred, roots]))
    clique, held = np.empty(k + 1, np.uint32), np.zeros(k + 2, np.int64)
    sizes, vertices = np.empty(BATCH, np.int32), np.empty(k + 256 * BATCH, np.int32)
    tags = np.column_stack([names, weight]).astype(np.int32)
    depth = 0
    while depth >= 0:
        if depth + 1 == len(stack):
            stack = np.concatenate([stack, np.empty_like(stack)])
        depth, found, used, nodes = _search(
            close, tags, stack, clique, held, depth, sizes, vertices
        )
        yield Cliques(sizes[:found], vertices[:used], nodes)


@kernel()
def _search(
    close: np.ndarray,
    tags: np.ndarray,
    stack: np.ndarray,
    clique: np.ndarray,
    held: np.ndarray,
    depth: int,
    sizes: np.ndarray,
    vertices: np.ndarray,
) -> tuple[int, int, int, int]:
    """Go on from `depth` until the effort, the stack or the output runs out.

    At depth d the clique so far is clique[:held[d]]. stack[d] holds three rows of bits: the OPEN
    vertices that may join it, the DONE ones whose cliques were found before, and the BRANCHES
    still to try. Returns the new depth (-1 at the end), the lengths written to the outputs, and
    the weight of those cliques. `tags` holds each vertex's name and weight.
    """
    width = close.shape[1]
    found = used = nodes = 0
    effort = EFFORT
    while depth >= 0 and effort > 0 and depth + 1 < len(stack):
        if found == len(sizes) or used + len(close) > len(vertices):
            break
        first = 0
        while first < width and not stack[depth, BRANCHES, first]:
            first += 1
        if first == width:
            depth -= 1
            continue
        v = 64 * first + lowest(stack[depth, BRANCHES, first])
        bit = ONE << np.uint64(v & 63)
        stack[depth, BRANCHES, first] ^= bit
        stack[depth, OPEN, first] ^= bit
        child = depth + 1
        count = 0
        for w in range(width):
            stack[child, OPEN, w] = stack[depth, OPEN, w] & close[v, w]
            stack[child, DONE, w] = stack[depth, DONE, w] & close[v, w]
            count += popcount(stack[child, OPEN, w])
        stack[depth, DONE, first] |= bit
        size = held[depth] + 1
        clique[size - 1] = v
        begin, end = 0, width
        while begin < end and not stack[child, OPEN, begin]:
            begin += 1
        while begin < end and not stack[child, OPEN, end - 1]:
            end -= 1
        low, high = np.uint64(begin), np.uint64(end)  # unsigned, so that the loops vectorise
        effort -= 4 * width + 32

        # A done vertex that is close to all the open ones leaves nothing new to find.
        pivot, best = -1, -1
        for w in range(width):
            rest = stack[child, DONE, w]
            while rest and best < count:
                u = 64 * w + lowest(rest)
                rest &= rest - ONE
                common = 0
                for x in range(low, high):
                    common += popcount(stack[child, OPEN, x] & close[u, x])
                effort -= end - begin + 8
                if common > best:
                    pivot, best = u, common
                if common == 0:
                    stack[child, DONE, w] ^= ONE << np.uint64(u & 63)
        if best == count:
            continue

        chosen = size
        for w in range(begin, end):
            rest = stack[child, OPEN, w]
            while rest:
                u = 64 * w + lowest(rest)
                rest &= rest - ONE
                common = 0
                for x in range(low, high):
                    common += popcount(stack[child, OPEN, x] & close[u, x])
                if common == count:
                    clique[size] = u
                    size += 1
                elif common - 1 > best:
                    pivot, best = u, common - 1
        effort -= count * (end - begin + 8)
        if size - chosen == count:
            for x in range(np.uint64(size)):
                vertices[np.uint64(used) + x] = tags[clique[x], 0]
                nodes += tags[clique[x], 1]
            used += size
            sizes[found] = size
            found += 1
            continue
        for k in range(chosen, size):
            u = np.int64(clique[k])
            stack[child, OPEN, u >> 6] ^= ONE << np.uint64(u & 63)
            for w in range(width):
                stack[child, DONE, w] &= close[u, w]
        # A done pivot that has just dropped out cannot vouch for its neighbours' cliques.
        bit = ONE << np.uint64(pivot & 63)
        if not (stack[child, OPEN, pivot >> 6] | stack[child, DONE, pivot >> 6]) & bit:
            best = -1
            for w in range(width):
                rest = stack[child, OPEN, w] | stack[child, DONE, w]
                while rest:
                    u = 64 * w + lowest(rest)
                    rest &= rest - ONE
                    common = 0
                    for x in range(low, high):
                        common += popcount(stack[child, OPEN, x] & close[u, x])
                    if common > best:
                        pivot, best = u, common
            bit = ONE << np.uint64(pivot & 63)
        for w in range(width):
            stack[child, BRANCHES, w] = stack[child, OPEN, w] & ~close[pivot, w]
        stack[child, BRANCHES, pivot >> 6] |= stack[child, OPEN, pivot >> 6] & bit
        held[child] = size
        depth = child
    return depth, found, used, nodes


@kernel()
def influenced(
    sources: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    a: int,
    out: np.ndarray,
) -> int:
    """Write the blocks that block `a` influences to `out` (int32), and return their number.

    `sources[y]` holds the bits x with c(x, y) <= delta. Block b is both the bits `blocks[b]` and
    the int32 members[starts[b]:starts[b + 1]].
    """
    # First rule out the nodes that nothing in the block reaches.
    reached = np.zeros(len(sources), np.bool_)
    for w in range(blocks.shape[1]):
        if blocks[a, w]:
            for y in range(len(sources)):
                reached[y] |= (sources[y, w] & blocks[a, w]) != 0
    for k in range(starts[a], starts[a + 1]):
        reached[members[k]] = False
    count = 0
    for b in range(len(blocks)):
        for k in range(starts[b], starts[b + 1]):
            y = members[k]
            if reached[y]:
                some = ZERO
                for w in range(blocks.shape[1]):
                    some |= sources[y, w] & blocks[a, w] & ~blocks[b, w]
                if some:
                    out[count] = b
                    count += 1
                    break
    return count
