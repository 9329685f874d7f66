"""Logarithms from IEEE arithmetic alone. The last bits of NumPy's vary with the processor."""

import numpy as np

_TERMS = 11  # of the series; the next is below float64's rounding
_BLOCK = 2**14  # values that stay in the processor's cache


def log(values: np.ndarray) -> np.ndarray:
    """Return the natural logarithms of a 1-D array of positive numbers, in float64.

    >>> log(np.array([1, np.e, 1e30])).round(12).tolist()
    [0.0, 1.0, 69.077552789821]
    """
    out = np.empty(len(values))
    for at in range(0, len(values), _BLOCK):
        fraction, power = np.frexp(values[at : at + _BLOCK].astype(np.float64))
        low = fraction < np.sqrt(0.5)
        fraction += fraction * low
        # log(f) = 2 artanh(s), whose series is quick for f near 1.
        s = (fraction - 1) / (fraction + 1)
        square, total = s * s, np.zeros(len(s))
        for term in reversed(range(_TERMS)):
            total *= square
            total += 2 / (2 * term + 1)
        out[at : at + _BLOCK] = s * total + (power - low) * 0.6931471805599453
    return out


def asinh(values: np.ndarray) -> np.ndarray:
    """Linear near 0, and logarithmic far from it on either side. NaN stays."""
    size = np.minimum(np.abs(values), 1e150)
    return np.copysign(log(size + np.sqrt(size * size + 1)), values)
