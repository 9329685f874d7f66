"""A sample of each group that does not depend on the order of the input's rows."""

import numpy as np


def sample_groups(labels: np.ndarray, k: int, most: int) -> list[np.ndarray]:
    """Return, for each of k groups, up to `most` evenly spaced positions that have its label.

    >>> [part.tolist() for part in sample_groups(np.array([0, 1, 0, 0, 0]), 2, 2)]
    [[2, 4], [1]]
    """
    sizes = np.bincount(labels, minlength=k)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    middles = 2 * np.arange(most) + 1
    return [own if len(own) <= most else own[middles * len(own) // (2 * most)] for own in members]
