"""The k nearest of some candidates, by looking at each of them.

Each kernel improves the lists `keys` (m, k) and `found` int32 (m, k) of the queries numbered in
`asking` int32. A list rises by (key, name), so it does not depend on the order of the offers.
`names` int32 numbers the candidates. No candidate may be offered to a query twice.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import LANES, add_square_fused, keep_rolled, load, store, within, zeros

_part = register_jitable(_nrt=False, error_model="numpy")
_inlined = register_jitable(_nrt=False, error_model="numpy", forceinline=True)

QUERIES = 4  # measured together, so that their sums fill the registers
_CACHED_VALUES = 2**15  # of the candidates, which every query sees before any sees more
PRODUCT, CITYBLOCK, JACCARD, BRAYCURTIS, HAMMING, CANBERRA = range(6)
# The metrics whose distances follow from the features that two rows share.
SPARSE_RULES = {
    **dict.fromkeys(("euclidean", "minkowski", "sqeuclidean", "seuclidean"), PRODUCT),
    **dict.fromkeys(("cosine", "correlation"), PRODUCT),
    **dict.fromkeys(("jaccard", "dice", "sokalsneath"), JACCARD),
    **dict.fromkeys(("hamming", "rogerstanimoto"), HAMMING),
    "cityblock": CITYBLOCK,
    "braycurtis": BRAYCURTIS,
    "canberra": CANBERRA,
}


@_part
def offer(keys: np.ndarray, found: np.ndarray, query: int, key: float, name: int) -> None:
    place = keys.shape[1] - 1
    last = keys[query, place]
    if not (key < last or (key == last and name < found[query, place])):
        return
    while place > 0:
        before = keys[query, place - 1]
        if before < key or (before == key and found[query, place - 1] < name):
            break
        keys[query, place], found[query, place] = before, found[query, place - 1]
        place -= 1
    keys[query, place], found[query, place] = key, name


@_inlined
def _squares(
    queries: np.ndarray, a: int, b: int, c: int, e: int, panels: np.ndarray, panel: int
) -> Any:
    """Each sum runs through the coordinates in order, so it is the same on every processor."""
    d = queries.shape[1]
    row_a, row_b, row_c, row_e = queries[a], queries[b], queries[c], queries[e]
    to_a = to_b = to_c = to_e = zeros(panels)
    for k in range(d):
        keep_rolled()
        xs = load(panels, panel * d + k)
        to_a = add_square_fused(to_a, xs, row_a[k])
        to_b = add_square_fused(to_b, xs, row_b[k])
        to_c = add_square_fused(to_c, xs, row_c[k])
        to_e = add_square_fused(to_e, xs, row_e[k])
    return to_a, to_b, to_c, to_e


@kernel(_nrt=False)
def measure_panels(queries: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (m, count * LANES) with the keys that `scan_panels` would compare."""
    m, d = queries.shape
    count, step = len(panels) // d, _CACHED_VALUES // (d * LANES) + 1
    for first in range(0, count, step):
        for a in range(0, m, QUERIES):
            b, c, e = min(a + 1, m - 1), min(a + 2, m - 1), min(a + 3, m - 1)
            for panel in range(first, min(first + step, count)):
                to_a, to_b, to_c, to_e = _squares(queries, a, b, c, e, panels, panel)
                store(out[a], panel, to_a)
                store(out[b], panel, to_b)
                store(out[c], panel, to_c)
                store(out[e], panel, to_e)


@kernel(_nrt=False)
def scan_panels(
    queries: np.ndarray,
    asking: np.ndarray,
    panels: np.ndarray,
    names: np.ndarray,
    keys: np.ndarray,
    found: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Squared Euclidean distances from `queries` (m, d) to `panels`, which are padded with NaN.

    `sums` (QUERIES, LANES) is scratch. All floats have one precision.
    """
    d, last = queries.shape[1], keys.shape[1] - 1
    count, step = len(panels) // d, _CACHED_VALUES // (d * LANES) + 1
    end = len(asking) - 1
    for first in range(0, count, step):
        for at in range(0, len(asking), QUERIES):
            a, b = asking[at], asking[min(at + 1, end)]
            c, e = asking[min(at + 2, end)], asking[min(at + 3, end)]
            present = np.uint64(2**64 - 1) >> np.uint64(LANES * max(at + 3 - end, 0))
            for panel in range(first, min(first + step, count)):
                to_a, to_b, to_c, to_e = _squares(queries, a, b, c, e, panels, panel)
                near = present & np.uint64(
                    within(to_a, 0, 0, keys[a, last])
                    | within(to_b, 0, 0, keys[b, last]) << LANES
                    | within(to_c, 0, 0, keys[c, last]) << 2 * LANES
                    | within(to_e, 0, 0, keys[e, last]) << 3 * LANES
                )
                if not near:
                    continue
                store(sums, 0, to_a)
                store(sums, 1, to_b)
                store(sums, 2, to_c)
                store(sums, 3, to_e)
                while near:
                    rest = near & near - np.uint64(1)
                    bit = (np.float32(near ^ rest).view(np.int32) >> 23) - 127  # its exponent
                    row, lane = bit >> 4, bit & LANES - 1
                    query = np.int64(asking[at + row])
                    offer(keys, found, query, sums[row, lane], names[panel * LANES + lane])
                    near = rest


@kernel(_nrt=False)
def scan_block(
    block: np.ndarray, asking: np.ndarray, names: np.ndarray, keys: np.ndarray, found: np.ndarray
) -> None:
    """Distances that are given, as `block` float64 (len(asking), len(names))."""
    last = keys.shape[1] - 1
    for row in range(len(asking)):
        query = np.int64(asking[row])
        for column in range(len(names)):
            if block[row, column] <= keys[query, last]:
                offer(keys, found, query, block[row, column], names[column])


@kernel(_nrt=False)
def scan_condensed(
    condensed: np.ndarray,
    n: int,
    queries: np.ndarray,
    candidates: np.ndarray,
    keys: np.ndarray,
    found: np.ndarray,
) -> None:
    """Distances from a condensed matrix of n nodes, for every query. A name is a place."""
    last = keys.shape[1] - 1
    for first in range(0, len(queries), 32):  # so that rows and columns both use whole cache lines
        for name in range(len(candidates)):
            for query in range(first, min(first + 32, len(queries))):
                low = np.int64(min(queries[query], candidates[name]))
                high = np.int64(max(queries[query], candidates[name]))
                key = condensed[(low * (2 * n - low - 3) >> 1) + high - 1] if low < high else 0.0
                if key <= keys[query, last]:
                    offer(keys, found, query, key, np.int32(name))


@_inlined
def sparse_term(rule: int, x: float, y: float) -> float:
    """What a shared feature adds to the sum, under a rule other than PRODUCT and JACCARD."""
    if rule == HAMMING:
        return 1.0 if x == y else 0.5
    if rule == CANBERRA:
        return 1 - abs(x - y) / (abs(x) + abs(y)) / 2
    return (abs(x) + abs(y) - abs(x - y)) / 2


@_inlined
def sparse_key(rule: int, sizes: float, shifts: float, total: float, opposed: float) -> float:
    """From the sum of two rows' sizes, the product of their shifts, and their shared features."""
    if rule == JACCARD:
        union = sizes - total
        return (union - total) / max(union, 1.0)
    key = sizes - 2 * (total - shifts)
    if not key > 0:
        return 0.0
    return key / abs(sizes - opposed) if rule == BRAYCURTIS else key


@kernel(_nrt=False)
def scan_postings(
    rule: int,
    queries: tuple[np.ndarray, ...],
    postings: tuple[np.ndarray, ...],
    keys: np.ndarray,
    found: np.ndarray,
    sums: np.ndarray,
    opposed: np.ndarray,
) -> None:
    """Distances between sparse rows, for every query, from the features that they share.

    `queries` holds CSR arrays and `postings` CSC arrays (starts int64, indices int32, values
    float64), then the size and the shift of each row. A key is size + size - 2 (sum - shift *
    shift), where the sum has a term for each shared feature; JACCARD and BRAYCURTIS divide that.
    `sums` and `opposed`, float64 (candidates,), are given as zeros.
    """
    starts, features, values, size, shift = queries
    list_starts, holders, held, sizes, shifts = postings
    last = keys.shape[1] - 1
    for query in range(len(size)):
        for entry in range(starts[query], starts[query + 1]):
            x, feature = values[entry], features[entry]
            first, stop = np.uint64(list_starts[feature]), np.uint64(list_starts[feature + 1])
            if rule in (PRODUCT, JACCARD):
                for at in range(first, stop):
                    sums[np.uint32(holders[at])] += x * held[at]
                continue
            for at in range(first, stop):
                y, holder = held[at], np.uint32(holders[at])
                sums[holder] += sparse_term(rule, x, y)
                if rule == BRAYCURTIS:
                    opposed[holder] += abs(x) + abs(y) - abs(x + y)
        own, own_shift = size[query], shift[query]
        # A loop for each rule vectorises.
        if rule == JACCARD:
            for name in range(len(sums)):
                sums[name] = sparse_key(JACCARD, own + sizes[name], 0.0, sums[name], 0.0)
        elif rule == BRAYCURTIS:
            for name in range(len(sums)):
                both = own + sizes[name]
                sums[name] = sparse_key(BRAYCURTIS, both, 0.0, sums[name], opposed[name])
                opposed[name] = 0.0
        else:
            for name in range(len(sums)):
                both = own + sizes[name]
                sums[name] = sparse_key(PRODUCT, both, own_shift * shifts[name], sums[name], 0.0)
        bound = keys[query, last]
        for name in range(len(sums)):
            if sums[name] < bound:  # names rise, so a tie never wins
                offer(keys, found, query, sums[name], np.int32(name))
                bound = keys[query, last]
        for name in range(len(sums)):
            sums[name] = 0.0
