"""Edges between two kinds of node, such as users and items, that are numbered apart."""

from collections.abc import Hashable

import numpy as np

from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import two_kinds
from hoc_dist.inputs.tables.table import Table


def two_sides(
    table: Table, columns: tuple[int, int], ids: list[Hashable], ends: np.ndarray, context: Context
) -> tuple[list[Hashable], np.ndarray]:
    """Make a node of each name in each column, with an id such as ``user_id:7``."""
    sides = [str(table.name(column)) for column in columns]
    if not table.names or sides[0] == sides[1] or all(map(str.isdigit, sides)):
        sides = ["source", "target"]
    names: list[Hashable] = []
    kinds: list[str] = []
    apart = np.empty_like(ends)
    for end, side in enumerate(sides):
        used = np.unique(ends[:, end])
        used = used[used >= 0]
        apart[:, end] = len(names) + np.searchsorted(used, ends[:, end])
        names += [f"{side}:{ids[node]}" for node in used.tolist()]
        kinds += [side] * len(used)
    context.columns["side"] = kinds
    context.details.append(f"kept the nodes of {show(sides[0])} and {show(sides[1])} apart")
    return names, np.where(ends < 0, ends, apart)


def doubt_sides(
    table: Table, columns: tuple[int, int], ids: list[Hashable], ends: np.ndarray, context: Context
) -> None:
    names = [table.name(column) for column in columns]
    if not table.names or not two_kinds(names):
        return
    shared = ends[np.isin(ends[:, 0], ends[:, 1], kind="table") & (ends[:, 0] >= 0), 0]
    if len(shared) and all(str(ids[node]).isdigit() for node in shared[:100].tolist()):
        name = ids[shared[0]]
        context.warnings.append(
            f"took {name} in column {show(names[0])} and {name} in column {show(names[1])} as one "
            "node: if they are different kinds of thing, give --bipartite"
        )
