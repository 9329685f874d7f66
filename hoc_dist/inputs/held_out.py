"""Principal components fitted once more without some rows, which then stand in for new ones.

Axes that are fitted to few rows of many features follow those rows' noise. New rows have other
noise, so they land nearer to the middle, and limits that suit the fitted rows flag none of them.
"""

from typing import Any, NamedTuple

import numpy as np

from hoc_dist.inputs.pca import Projection, principal_components

ATTACHMENT = "held_out"  # the key in `Network.attachments`
FEWEST, MOST = 40, 500  # rows that are held out
ONE_IN = 5  # rows, at most
MOST_ROWS = 20_000  # with more, a second fit takes too long
MOST_VALUES = 2**26  # rows times features, for the same cost
MOST_PER_FEATURE = 10  # rows; with more, the axes follow little noise


class HeldOut(NamedTuple):
    positions: np.ndarray  # in the input, of the rows that were fitted
    scores: np.ndarray  # theirs
    mean: np.ndarray  # with `axes`, their projection
    axes: np.ndarray
    data: np.ndarray  # the other rows before it, as the parts of a CSR matrix
    indices: np.ndarray
    indptr: np.ndarray

    def project(self, absent: np.ndarray | None = None) -> np.ndarray:
        """Return the scores of the other rows, with `absent` features taken at their means."""
        from scipy.sparse import csr_array

        rows = csr_array(self[-3:], (len(self.indptr) - 1, len(self.mean)))
        axes = self.axes if absent is None else self.axes * ~absent[:, np.newaxis]
        return Projection(self.mean, axes).project(rows)


def may_hold_out(n: int, d: int) -> bool:
    return FEWEST * ONE_IN <= n <= min(MOST_ROWS, MOST_VALUES // d, MOST_PER_FEATURE * d)


def hold_out(points: Any, keep: int, positions: np.ndarray) -> HeldOut | None:
    """Take rows from all over the canonical order, unless there is no need or they are too few."""
    from scipy.sparse import csr_array

    n, d = points.shape
    m = min(n // ONE_IN, MOST)
    if not may_hold_out(n, d) or keep >= min(n - m, d):
        return None
    held = (2 * np.arange(m) + 1) * n // (2 * m)
    fitted = np.delete(np.arange(n), held)
    projection, scores, _ = principal_components(points[fitted], keep)
    rows = csr_array(points[held], dtype=np.float64)
    return HeldOut(positions[fitted], scores, *projection, rows.data, rows.indices, rows.indptr)
