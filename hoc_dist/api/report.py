"""Gathering what a report shows, by asking a run its questions."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.errors import InputError, TooManyBlocks, require
from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.results.agreement import Agreement
from hoc_dist.results.covering import Covering, round_delta
from hoc_dist.results.groups import Groups
from hoc_dist.results.groups_view import other_ks
from hoc_dist.results.levels import Levels
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.store.store import Store
from hoc_dist.views.exports import Location, check_target, save
from hoc_dist.views.labellings import given_labellings, stored_labellings
from hoc_dist.views.levels import offered
from hoc_dist.views.maps import given_layout, maps_of
from hoc_dist.views.report.contents import Contents, Request
from hoc_dist.views.report.page import render

MAX_DELTAS = 30
MAX_BLOCKS = 5000  # of two nodes or more, in a covering that is shown
HEAT_MAP_NODES = 200
OTHER_KS = 5
LARGE, OTHER_KS_IF_LARGE = 200_000, 2  # past so many nodes, each k is a good part of the run's time


class Questions(Protocol):
    """The part of a `Run` that a report needs."""

    def groups(self, k: int | None = None, *, share: float | None = None) -> Groups: ...
    def covering(self, delta: float) -> Covering: ...
    def levels(self) -> Levels: ...
    def overlap_function(self) -> OverlapFunction: ...
    def agreement(self) -> Agreement | None: ...
    def _among(self, nodes: np.ndarray) -> np.ndarray: ...


def write_report(
    run: Questions,
    store: Store,
    path: Location,
    *,
    k: int | None = None,
    share: float | None = None,
    deltas: Iterable[float] = (),
    layout: Any = None,
    labels: Any = None,
) -> None:
    """Write a page with the groups at several k, the levels that can be read, and `deltas`."""
    check_target(path, (".html", ".htm"))
    require("plotly.offline", "plot", "the report")
    asked = sorted(set(map(round_delta, deltas)))
    if len(asked) > MAX_DELTAS:
        raise InputError(f"a report shows at most {MAX_DELTAS} deltas, not {len(asked):,}")
    columns = unpack_columns(store.attachments.get(ATTACHMENT))
    maps = [] if layout is None else [given_layout(layout, columns, store.n)]
    labellings = [] if labels is None else given_labellings(labels, columns, store.n)

    groups, levels = run.groups(k, share=share), run.levels()
    others = other_ks(groups)[: OTHER_KS if store.n <= LARGE else OTHER_KS_IF_LARGE]
    scales = [groups, *(run.groups(other, share=share) for other in others)]
    # At a sample's level, the covering of all nodes may be huge and slow.
    readable = [] if levels.sampled else [level.delta for level in offered(levels, groups)]
    maps += maps_of(store, lambda: groups, columns)
    heat_nodes = evenly_spaced(store.n, HEAT_MAP_NODES)
    contents = Contents(
        manifest=store.manifest,
        notes=store.notes(),
        request=Request(
            k, share, asked, _names(layout), labels if isinstance(labels, str) else None
        ),
        groups=groups,
        scales=sorted(scales, key=lambda found: found.k),
        coverings={delta: _covering(run, delta) for delta in sorted({*readable, *asked})},
        levels=levels,
        overlap=run.overlap_function(),
        agreement=run.agreement(),
        maps=_distinct(maps),
        labellings=_distinct(labellings + stored_labellings(columns)),
        coloured_by_labels=bool(labellings),
        order=store.input_rows(),
        tree=store.plain(),
        heat_nodes=heat_nodes,
        heat=run._among(heat_nodes),
    )
    save(path, render(contents).encode(errors="backslashreplace"))


def _covering(run: Questions, delta: float) -> Covering | None:
    try:
        found = run.covering(delta)
    except TooManyBlocks:
        return None
    return found if sum(len(block) > 1 for block in found.members) <= MAX_BLOCKS else None


def _names(layout: Any) -> list[str]:
    names = layout if isinstance(layout, list | tuple) else [layout]
    return list(names) if isinstance(names[0], str) else []


def _distinct(named: list[Any]) -> list[Any]:
    """Keep the first of each name."""
    first: dict[str, Any] = {}
    for thing in named:
        first.setdefault(thing.name, thing)
    return list(first.values())
