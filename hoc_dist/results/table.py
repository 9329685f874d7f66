"""The tidy table of a covering or of groups: a row for each node in each of its blocks."""

from typing import TYPE_CHECKING

import numpy as np

from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups

if TYPE_CHECKING:
    import pandas as pd


def noun(result: Blocks) -> str:
    return "group" if isinstance(result, Groups) else "block"


def columns(result: Blocks) -> dict[str, np.ndarray]:
    """Return the table's columns, by node and then by block. ``node`` holds input positions."""
    nodes = np.concatenate(list(result.members))
    blocks = np.repeat(np.arange(len(result.members)), [len(b) for b in result.members])
    order = np.argsort(nodes, kind="stable")
    nodes, blocks = nodes[order], blocks[order]
    table = {"node": nodes, noun(result): blocks, "shared": result.counts[nodes] > 1}
    if isinstance(result, Groups):
        table["main_group"] = result.labels[nodes]
        table["strength"] = result.membership[nodes, blocks]
    elif isinstance(result, Covering):
        table["delta"] = np.full(len(nodes), result.delta)
    return table


def frame(result: Blocks) -> "pd.DataFrame":
    import pandas as pd

    table = columns(result)
    # Left to itself, pandas would turn the ids 1 and 2.5 into 1.0 and 2.5.
    mixed = len(set(map(type, result.ids))) > 1
    ids = pd.Series(list(result.ids), dtype=object if mixed else None)
    return pd.DataFrame({**table, "node": ids.array.take(table["node"])})
