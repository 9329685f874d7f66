"""Vectors of 16 floats for kernels.

Loop vectorisation cannot keep a block of sums in registers, and that is where a search spends its
time. `within`, and sums in float32 that are not fused, may differ between processors in the last
bit, so they only ever screen. All other results are the same everywhere.

An operation takes its precision from its first argument, a vector. Any later one may be a plain
number, which stands for itself in every lane. Sets of lanes are the bits of an integer.

`simd_llvm` builds on numba's internals. Where they are not known to fit, and under
HOC_DIST_SIMD=0, the slower `simd_plain` takes its place.
"""

import functools
import logging
import os
import sys
from types import ModuleType

import numba

from hoc_dist.kernels import jit

NEWEST_NUMBA = 0, 68  # that `simd_llvm` was tried with


def _choose() -> ModuleType:
    fits = numba.version_info.short <= NEWEST_NUMBA and sys.byteorder == "little"
    if fits and os.environ.get("HOC_DIST_SIMD") != "0":
        try:
            from hoc_dist.kernels import simd_llvm

            return simd_llvm
        except (ImportError, AttributeError, TypeError):
            pass
    from hoc_dist.kernels import simd_plain

    return simd_plain


_chosen = _choose()
jit.variants[__name__] = _chosen.__name__

LANES: int = _chosen.LANES
load, store, zeros, clip = _chosen.load, _chosen.store, _chosen.zeros, _chosen.clip
add_square, add_square_fused = _chosen.add_square, _chosen.add_square_fused
within, differing, least_ratio = _chosen.within, _chosen.differing, _chosen.least_ratio
add, subtract, multiply = _chosen.add, _chosen.subtract, _chosen.multiply
sum_lanes = _chosen.sum_lanes
add_byte_products, coded_squares = _chosen.add_byte_products, _chosen.coded_squares
prefetch, keep_rolled = _chosen.prefetch, _chosen.keep_rolled


@functools.cache
def warn_if_slow() -> None:
    """Say, once, why a large search will take much longer here than elsewhere."""
    if _chosen.SLOW:
        logging.getLogger("hoc_dist").warning(
            "distances are measured many times more slowly here, with the same results: %s",
            _chosen.SLOW,
        )
