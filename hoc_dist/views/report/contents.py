"""What a report is given to show."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hoc_dist.results.agreement import Agreement
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.results.maps import Map
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.store.manifest import Manifest
from hoc_dist.views.branches import Branches
from hoc_dist.views.labellings import Labelling


class Request(NamedTuple):
    """What the user asked for, so that the page can say how to make it again."""

    k: int | None
    share: float | None
    deltas: list[float]
    layout: list[str]  # the names of stored columns, if any were given
    labels: str | None  # likewise


@dataclass(frozen=True)
class Contents:
    manifest: Manifest
    notes: list[str]
    request: Request
    groups: Groups  # the answer, on which the page opens
    cuts: list[Groups]  # those with a button, coarse to fine; the answer is one of them
    finest: list[Groups]  # the cut into the smallest branches, unless it has a button
    branches: Branches  # its cuts are all of those
    columns: dict[str, np.ndarray]  # the user's own
    coverings: dict[float, Covering | None]  # None where the blocks are too many
    levels: Levels
    overlap: OverlapFunction
    agreement: Agreement | None
    maps: list[Map]  # the first is shown first
    labellings: list[Labelling]
    coloured_by_labels: bool  # whether the map starts with the first labelling
    order: np.ndarray  # input positions, in store order
    heat_nodes: np.ndarray  # store positions
    heat: np.ndarray  # the cut metric among them
