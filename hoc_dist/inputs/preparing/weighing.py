"""How much each column has to do with the others.

Groups show in several columns at once. A category that goes with nothing else would still cut
every group in pieces, because no row lies between two of its levels.
"""

from collections.abc import Sequence

import numpy as np

from hoc_dist.kernels.products import add_product

CHANCE = 3  # standard deviations of chi-squared that an association must exceed
_BLOCK_ROWS = 256


def number_scores(values: np.ndarray) -> np.ndarray:
    """A column of numbers as (n, 1) with mean 0 and variance 1. A gap is 0."""
    known = ~np.isnan(values)
    centred = np.where(known, values - values[known].mean() if known.any() else 0.0, 0.0)
    centred /= np.abs(centred).max() or 1.0
    return (centred / (np.sqrt(np.square(centred).mean()) or 1.0))[:, np.newaxis]


def category_scores(codes: np.ndarray) -> np.ndarray:
    """A column of codes as (n, levels), scaled as in correspondence analysis. A gap is 0."""
    known = ~np.isnan(codes)
    hot = codes[:, np.newaxis] == np.unique(codes[known])
    if not hot.size:
        return np.zeros((len(codes), 1))
    counts = hot.sum(axis=0)
    return (hot - counts / known.sum()) / np.sqrt(counts / len(codes)) * known[:, np.newaxis]


def shared_variance(scores: Sequence[np.ndarray]) -> np.ndarray:
    """For each variable, its squared associations with the others, summed and capped at 1.

    An association is Pearson's r, the correlation ratio or Cramér's V, less what chance gives.
    """
    widths = np.array([part.shape[1] for part in scores])
    n, starts = len(scores[0]), np.cumsum(widths) - widths
    products = np.zeros((widths.sum(), widths.sum()))
    for at in range(0, n, _BLOCK_ROWS):
        block = np.ascontiguousarray(np.hstack([part[at : at + _BLOCK_ROWS] for part in scores]))
        add_product(np.ascontiguousarray(block.T), block, products, False)
    squares = np.add.reduceat(np.add.reduceat(np.square(products / n), starts), starts, axis=1)
    freedom = np.maximum(widths - 1, 1)
    both = np.outer(freedom, freedom)
    squares = np.maximum(squares - (both + CHANCE * np.sqrt(2 * both)) / n, 0)
    np.fill_diagonal(squares, 0)
    return np.minimum((squares / np.minimum.outer(freedom, freedom)).sum(axis=1), 1)


def one_hot_runs(on: np.ndarray, columns: Sequence[int]) -> list[list[int]]:
    """Split flags, `on` (n, len(columns)), into runs of neighbours of which no row has two.

    >>> one_hot_runs(np.array([[1, 0, 1], [0, 1, 1], [0, 1, 0]], bool), [4, 5, 6])
    [[4, 5], [6]]
    """
    runs: list[list[int]] = []
    taken = np.zeros(len(on), bool)
    for at, column in enumerate(columns):
        if runs and runs[-1][-1] == column - 1 and not (taken & on[:, at]).any():
            runs[-1].append(column)
            taken |= on[:, at]
        else:
            runs.append([column])
            taken = on[:, at].copy()
    return runs
