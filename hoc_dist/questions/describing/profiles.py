"""Each group's numbers and categories beside everyone's, in the units that the user gave."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.inputs import display, transform
from hoc_dist.inputs.display import MOST_PROFILED
from hoc_dist.inputs.tables.cells import is_gap
from hoc_dist.results.groups import Groups
from hoc_dist.store.store import Store
from hoc_dist.wording import count, listing

if TYPE_CHECKING:
    import pandas as pd

PART_OF_VECTOR = re.compile(r".*\[\d+\]")
MOST_LEVELS = 100  # of a column of text that is profiled
FIELDS = ("group", "name", "nodes", "shared", "column", "value", "known")
FIGURES = ("median", "min", "max", "share")

log = logging.getLogger("hoc_dist")


def given_numbers(store: Store) -> dict[str, np.ndarray]:
    """The named features as the user gave them, in input order, with NaN for a gap.

    There are none for vectors, genes, and tables of more than `MOST_PROFILED` columns.
    """
    if store.manifest.kind != "points":
        return {}
    if (kept := store.attachments.get(display.NUMBERS)) is not None:
        return display.unpack_columns(kept)
    if (arrays := store.attachments.get(transform.ATTACHMENT)) is None:
        return {}
    fitted = transform.Transform.from_arrays(arrays)
    names, encoded = fitted.names, fitted.encoding and not fitted.encoding.is_identity
    if encoded or fitted.scaling or fitted.projection or fitted.genes:
        return {}
    if not 0 < len(names) <= MOST_PROFILED or PART_OF_VECTOR.fullmatch(names[0]):
        return {}
    network = store.network()
    if network.points is None:
        return {}
    return dict(zip(names, network.points[np.argsort(network.rows)].T, strict=True))


def given_table(store: Store) -> tuple[dict[str, np.ndarray], str | None]:
    """The user's columns in their order, without the ids; and the name of the ids' column.

    Warns of those that the store does not keep.
    """
    columns, order, id_name = kept_columns(store)
    if lost := [repr(name) for name in order if name not in columns and name != id_name]:
        log.warning(
            "the run does not keep %s (%s): to add them, join the result to the input by its ids",
            count(len(lost), "empty or further column"),
            listing(lost, 4),
        )
    return columns, id_name


def kept_columns(store: Store) -> tuple[dict[str, np.ndarray], list[str], str | None]:
    along = display.unpack_columns(store.attachments.get(display.ATTACHMENT))
    columns = given_numbers(store) | {name: x for name, x in along.items() if x.ndim == 1}
    order, id_name = display.unpack_header(store.attachments.get(display.HEADER))
    return {name: columns[name] for name in order if name in columns} | columns, order, id_name


def median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def profiles(store: Store, groups: Groups) -> "pd.DataFrame":
    """Return a row for each group and column of numbers, and for each group and category.

    `nodes` counts a group's main members, which the figures are of, and `shared` the further nodes
    that it shares. `known` counts those with a value in the column. A number has its `median`,
    `min` and `max`, and a category its `value` and `share`. Each figure has an `all_` beside it.
    """
    import pandas as pd

    sizes = np.bincount(groups.labels, minlength=groups.k)
    members = np.split(np.argsort(groups.labels, kind="stable"), np.cumsum(sizes)[:-1])
    rows: list[list[dict[str, Any]]] = [[] for _ in range(groups.k)]
    for name, column in kept_columns(store)[0].items():
        parts = [column, *(column[nodes] for nodes in members)]
        of_text = column.dtype.kind in "Ob"
        for value, (everyone, *each) in (_of_categories if of_text else _of_numbers)(parts):
            beside = {f"all_{figure}": everyone[figure] for figure in FIGURES if figure in everyone}
            for own, figures in zip(rows, each, strict=True):
                own.append({"column": name, "value": value, **figures, **beside})
    records = [
        {"group": g, "name": groups.names[g] or "", "nodes": size, **row}
        | {"shared": len(groups.members[g]) - size}
        for g, size in enumerate(sizes.tolist())
        for row in rows[g] or [{"column": "", "value": "", "known": size}]
    ]
    paired = [name for figure in FIGURES for name in (figure, f"all_{figure}")]
    return pd.DataFrame(records, columns=[*FIELDS, *paired])


Figures = Iterator[tuple[str, list[dict[str, Any]]]]  # a value, and a record for each part


def _of_numbers(parts: list[np.ndarray]) -> Figures:
    def figures(values: np.ndarray) -> dict[str, Any]:
        known = values[~np.isnan(values)].astype(np.float64)
        low, high = (known.min(), known.max()) if len(known) else (np.nan, np.nan)
        return {"known": len(known), "median": median(known), "min": low, "max": high}

    yield "", [figures(part) for part in parts]


def _of_categories(parts: list[np.ndarray]) -> Figures:
    tallies = [Counter(map(str, part.tolist())) for part in parts]
    values = sorted(value for value in tallies[0] if not is_gap(value))
    if len(values) > min(MOST_LEVELS, max(2, len(parts[0]) / 2)):
        return  # names or prose
    known = [sum(tally[value] for value in values) for tally in tallies]
    for value in values:
        pairs = zip(tallies, known, strict=True)
        yield value, [{"known": n, "share": t[value] / n if n else np.nan} for t, n in pairs]
