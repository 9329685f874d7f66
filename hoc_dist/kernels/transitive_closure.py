"""Directed single linkage: a transitive closure that grows as links arrive in rising order."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from hoc_dist.kernels.jit import kernel


@kernel()
def close(
    pairs: np.ndarray, lengths: np.ndarray, reach: np.ndarray, back: np.ndarray, u: np.ndarray
) -> None:
    """Add links, and write each one's length into `u` (n, n) for the pairs that it first connects.

    `pairs` int64 holds source * n + target, sorted by `lengths` float64. Bit y of reach[x] and
    bit x of back[y], both uint64 (n, words), say that x reaches y; they are kept up to date.
    """
    n, words = reach.shape
    one = np.uint64(1)
    gaining = np.empty(words, np.uint64)
    offered = np.empty(words, np.uint64)
    used = np.empty(words, np.int64)
    for link in range(len(pairs)):
        a, b = divmod(pairs[link], n)
        if reach[a, b >> 6] >> np.uint64(b & 63) & one:
            continue
        # Whatever reaches a has all that a reaches, so only the rest of b's reach can be new.
        count = 0
        for word in range(words):
            gaining[word] = back[a, word] & ~back[b, word]
            offered[word] = reach[b, word] & ~reach[a, word]
            if offered[word]:
                used[count] = word
                count += 1
        for x_word in range(words):
            sources = gaining[x_word]
            while sources:
                bit = np.int64(trailing_zeros(sources))
                sources &= sources - one
                x = 64 * x_word + bit
                for k in range(count):
                    word = used[k]
                    new = offered[word] & ~reach[x, word]
                    reach[x, word] |= new
                    while new:
                        u[x, 64 * word + np.int64(trailing_zeros(new))] = lengths[link]
                        new &= new - one
        for k in range(count):
            targets = offered[used[k]]
            while targets:
                y = 64 * used[k] + np.int64(trailing_zeros(targets))
                targets &= targets - one
                for word in range(words):
                    back[y, word] |= gaining[word]
