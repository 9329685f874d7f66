"""The nearest sparse rows, from a bounded share of an inverted index.

An entry's *level* is its value over its row's length, in whole numbers up to `TOP`. A feature's
postings fall by the size of their levels, so the first few add the most to any product.
"""

import numpy as np

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.knn_scan import BRAYCURTIS, JACCARD, PRODUCT, offer, sparse_key, sparse_term
from hoc_dist.kernels.simd import prefetch

TOP = 255
BINS = 1024  # of the histogram of products, each 64 wide

_u = np.uint32  # an unsigned index spares numba's test for a negative one


@kernel(_nrt=False)
def screen_postings(
    queries: tuple[np.ndarray, ...],
    postings: tuple[np.ndarray, ...],
    asking: np.ndarray,
    budget: int,
    scratch: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    """Fill `out` int32 (m, C), given as -1, with the rows of about the greatest partial products.

    `queries` holds CSR arrays and `postings` CSC arrays (starts int64, indices int32, levels
    int16). Each query in `asking` reads at most `budget` postings, shared among its
    features by their squares. `scratch` is int32: zeros for each row, two of (budget + 1,), and
    zeros (BINS,).
    """
    starts, features, levels = queries
    list_starts, holders, held = postings
    sums, touched, bins, counts = scratch
    for query in range(len(out)):
        entries = range(starts[asking[query]], starts[asking[query] + 1])
        share = 0.0  # postings for each unit of a square. Short lists leave theirs to the others
        for _ in range(4):
            left, wanting = budget, 0
            for entry in entries:
                length = list_starts[features[entry] + 1] - list_starts[features[entry]]
                square = np.int64(levels[entry]) * levels[entry]
                left -= length if length <= share * square else 0
                wanting += 0 if length <= share * square else square
            share = left / wanting if wanting else share
        count = 0
        for entry in entries:
            x, first = np.int64(levels[entry]), list_starts[features[entry]]
            stop = min(list_starts[features[entry] + 1], first + int(share * (x * x)))
            for at in range(np.uint64(first), np.uint64(min(stop, first + budget - count))):
                before = sums[_u(holders[at])]
                sums[_u(holders[at])], touched[_u(count)] = (before + x * held[at]) | 1, holders[at]
                count += before == 0
        for at in range(count):
            bins[at] = place = min(max(sums[_u(touched[at])] >> 6, 0), BINS - 1)
            sums[_u(touched[at])] = 0
            counts[_u(place)] += 1
        least, above = BINS - 1, 0  # all above the bin `least` fit, and some of it
        while least and above + counts[least] < out.shape[1]:
            above, least = above + counts[least], least - 1
        for place in range(BINS):
            counts[place] = 0
        taken = 0
        for at in range(count):
            if bins[at] > least or (bins[at] == least and above < out.shape[1]):
                out[query, taken] = touched[at]
                taken, above = taken + 1, above + (bins[at] == least)


@kernel(_nrt=False)
def scan_listed(
    rule: int,
    rows: tuple[np.ndarray, ...],
    asking: np.ndarray,
    listed: np.ndarray,
    dense: np.ndarray,
    keys: np.ndarray,
    found: np.ndarray,
) -> None:
    """Offer the rows in `asking` those `listed` (m, C) for them, at `scan_postings`'s keys.

    Each list is sorted, and may hold repeats and -1. `dense` float64 (features,) is given as zeros.
    """
    starts, features, values, sizes, shifts = rows
    for query in range(len(listed)):
        own, names = asking[query], listed[query]
        for entry in range(starts[own], starts[own + 1]):
            dense[features[entry]] = values[entry]
        for name in names:
            prefetch(starts, name)
            prefetch(sizes, name)
            prefetch(shifts, name)
        for place in range(len(names)):
            name, ahead = names[place], max(names[min(place + 4, len(names) - 1)], 0)
            if name < 0 or (place and name == names[place - 1]):
                continue
            for entry in range(starts[ahead], starts[ahead + 1], 8):
                prefetch(features, entry)
                prefetch(values, entry)
            total = opposed = 0.0
            for at in range(np.uint64(starts[name]), np.uint64(starts[name + 1])):
                x, y = dense[_u(features[at])], values[at]
                if rule in (PRODUCT, JACCARD):
                    total += x * y
                elif x != 0:
                    total += sparse_term(rule, x, y)
                    opposed += abs(x) + abs(y) - abs(x + y) if rule == BRAYCURTIS else 0.0
            both, shift = sizes[own] + sizes[name], shifts[own] * shifts[name]
            offer(keys, found, query, sparse_key(rule, both, shift, total, opposed), name)
        for entry in range(starts[own], starts[own + 1]):
            dense[features[entry]] = 0.0
