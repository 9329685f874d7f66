"""The mixers behind every hash. They take uint64: NumPy's arrays, or numbers in a kernel.

Released results depend on the bits of both, so neither can give way to the other.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

_part = register_jitable(_nrt=False, forceinline=True)

STEP = np.uint64(0x9E3779B97F4A7C15)  # 2 ** 64 over the golden ratio
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_NO_KEY = np.uint64(0)


@_part
def scramble(z: Any) -> Any:
    """A one-to-one map, whose high bits show no pattern."""
    z = z * STEP
    z = (z ^ z >> np.uint64(32)) * _FIRST
    return (z ^ z >> np.uint64(29)) * _SECOND


@_part
def half_mix(z: Any, key: Any = _NO_KEY) -> Any:
    """The first half of `mix`."""
    z = (z ^ z >> np.uint64(30)) * _FIRST ^ key
    return z ^ z >> np.uint64(27)


@_part
def mix(z: Any, key: Any = _NO_KEY) -> Any:
    """SplitMix64's output function, keyed half way."""
    z = half_mix(z, key) * _SECOND
    return z ^ z >> np.uint64(31)
