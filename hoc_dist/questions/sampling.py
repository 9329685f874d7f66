"""A sample of each group that does not depend on the order of the input's rows."""

import numpy as np


def by_label(labels: np.ndarray, k: int) -> list[np.ndarray]:
    """Return the rising positions of each label from 0 to k - 1."""
    ends = np.cumsum(np.bincount(labels, minlength=k))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def sample_groups(labels: np.ndarray, k: int, most: int) -> list[np.ndarray]:
    """Return, for each of k groups, up to `most` evenly spaced positions that have its label.

    >>> [part.tolist() for part in sample_groups(np.array([0, 1, 0, 0, 0]), 2, 2)]
    [[2, 4], [1]]
    """
    members, middles = by_label(labels, k), 2 * np.arange(most) + 1
    return [own if len(own) <= most else own[middles * len(own) // (2 * most)] for own in members]
