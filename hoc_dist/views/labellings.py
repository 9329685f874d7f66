"""The user's own labels and numbers, to colour a map by."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.views.maps import column_named
from hoc_dist.wording import label

MOST_CATEGORIES = 100
MOST_LABELLINGS = 20


class Labelling(NamedTuple):
    name: str
    values: np.ndarray  # positions in `categories` with -1 for a gap, or else numbers with NaN
    categories: list[str] | None  # the most common first


def _labelling(name: str, column: Any) -> Labelling:
    import pandas as pd

    codes, found = pd.factorize(
        np.where(column == "", None, column) if column.dtype == object else column
    )
    whole = column.dtype.kind != "f" or bool((found % 1 == 0).all())
    if column.dtype.kind in "iuf" and (len(found) > MOST_CATEGORIES or not whole):
        return Labelling(label(name), np.where(np.isfinite(column), column, np.nan), None)
    texts = [label(int(x) if column.dtype.kind == "f" else x) for x in found]
    order = np.lexsort((np.array(texts), -np.bincount(codes[codes >= 0], minlength=len(texts))))
    rank = np.append(np.argsort(order), -1)
    return Labelling(label(name), rank[codes], [texts[i] for i in order])


def given_labellings(labels: Any, columns: Mapping[str, np.ndarray], n: int) -> list[Labelling]:
    """Check the name of a stored column, a value for each node, or such values by name."""
    if isinstance(labels, str):
        labels = {labels: column_named(labels, columns)}
    elif not hasattr(labels, "columns") and not isinstance(labels, Mapping):
        labels = {getattr(labels, "name", None) or "labels": labels}
    found = []
    for name in getattr(labels, "columns", labels):
        column = np.asarray(labels[name])
        if column.shape != (n,):
            raise InputError(
                f"the labels {label(name)!r} must have one value for each of {n:,} nodes"
            )
        found.append(
            _labelling(str(name), column if column.dtype.kind in "biuf" else _texts(column))
        )
    return found


def _texts(column: np.ndarray) -> np.ndarray:
    import pandas as pd

    return np.where(pd.isna(column), "", column.astype(str).astype(object))


def stored_labellings(columns: Mapping[str, np.ndarray]) -> list[Labelling]:
    """Return the columns that are worth colouring by: categories first, and then numbers."""
    found = []
    for name, column in columns.items():
        if column.ndim > 1:
            continue
        distinct = len(set(column[:: len(column) // 2000 + 1].tolist()))
        if distinct > 1 and (
            column.dtype != object or distinct <= min(MOST_CATEGORIES, len(column) / 2)
        ):
            found.append(_labelling(name, column))
    return sorted(found, key=lambda labelling: labelling.categories is None)[:MOST_LABELLINGS]
