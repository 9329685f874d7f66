"""A user's own dendrograms or (quasi-)ultrametrics, in place of trials."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.network import Dendrogram, Network
from hoc_dist.trials.linkage_matrix import ROUNDING, from_linkage
from hoc_dist.trials.ultrametric import check_quasi_ultrametric, from_ultrametric

Tree = Dendrogram | np.ndarray  # a quasi-ultrametric stays a square matrix


def network_of(
    trees: Iterable[Any], weights: Sequence[float] | None, ids: Sequence[Hashable] | None
) -> Network:
    """Check the trees. Symmetric ones become the trials; directed ones are averaged here."""
    checked = [_checked(position, tree) for position, tree in enumerate(trees)]
    if not 0 < len(checked) <= MAX_TRIALS:
        raise InputError(f"give from 1 to {MAX_TRIALS:,} trees, not {len(checked):,}")
    sizes = [len(tree.order if isinstance(tree, Dendrogram) else tree) for tree in checked]
    n = sizes[0]
    for position, size in enumerate(sizes):
        if size != n:
            raise InputError(f"tree {position} has {size:,} nodes, but tree 0 has {n:,}")
    names, rows = _ids(ids, n), np.arange(n)
    shares = _weights(weights, len(checked))
    # A tree of weight 0 is left out, as its infinite heights would count all the same.
    counted = [(tree, float(share)) for tree, share in zip(checked, shares, strict=True) if share]
    dendrograms = tuple(tree for tree, _ in counted if isinstance(tree, Dendrogram))
    used = tuple(share for _, share in counted)
    if len(dendrograms) < len(counted):
        mean = sum(share * _square(tree) for tree, share in counted) / np.sum(used)
        return Network("cut-metric", names, rows, directed=True, matrix=mean)
    unequal = used if len(set(used)) > 1 else ()
    return Network("dendrograms", names, rows, dendrograms=dendrograms, weights=unequal)


def _checked(position: int, tree: Any) -> Tree:
    try:
        values = np.asarray(tree, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"tree {position} is not an array of numbers") from None
    try:
        # The linkage matrix of five nodes is square too, but ends in their number, not in 0.
        if values.ndim == 2 and values.shape[1] == 4 and (len(values) != 4 or values[3, 3] == 5):
            return from_linkage(values)
        square = values.ndim == 2 and values.shape[0] == values.shape[1]
        if square and (values * (1 - ROUNDING) > values.T).any():
            check_quasi_ultrametric(values)
            return np.where(np.eye(len(values), dtype=bool), 0.0, np.maximum(values, 0.0))
        return from_ultrametric(values)
    except InputError as error:
        raise InputError(f"tree {position}: {error}") from None


def _square(tree: Tree) -> np.ndarray:
    if not isinstance(tree, Dendrogram):
        return tree
    order, heights = tree
    u = np.zeros((len(order), len(order)))
    for place, node in enumerate(order[:-1]):
        u[node, order[place + 1 :]] = np.maximum.accumulate(heights[place:])
    return np.maximum(u, u.T)


def _weights(weights: Sequence[float] | None, count: int) -> np.ndarray:
    try:
        values = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        raise InputError("weights must be numbers, one for each tree") from None
    if values.shape != (count,):
        raise InputError(f"there are {count:,} trees, but {values.size:,} weights")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError("weights must be finite and 0 or more, and not all 0")
    return np.ldexp(values, -np.frexp(values.max())[1])  # exact, and safe from overflow


def _ids(ids: Sequence[Hashable] | None, n: int) -> list[Hashable]:
    if ids is None:
        return list(range(n))
    names = [x.item() if isinstance(x, np.generic) else x for x in ids]
    if len(names) != n:
        raise InputError(f"the trees have {n:,} nodes, but there are {len(names):,} ids")
    seen: set[Hashable] = set()
    for name in names:
        if name in seen:
            raise InputError(f"the id {name!r} is repeated: give each node its own")
        seen.add(name)
    return names
