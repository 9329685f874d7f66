"""Gathering what a report shows, by asking a run its questions."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.errors import InputError, TooManyBlocks, require
from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.questions.describing.profiles import given_numbers
from hoc_dist.questions.maps.choosing import maps_of
from hoc_dist.results.agreement import Agreement
from hoc_dist.results.covering import Covering, round_delta
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.store.store import Store
from hoc_dist.views.branches import Branches, branches
from hoc_dist.views.exports import Location, check_target, save
from hoc_dist.views.labellings import given_labellings, stored_labellings
from hoc_dist.views.levels import offered
from hoc_dist.views.maps import given_layout, stored_layouts
from hoc_dist.views.report.contents import Contents, Request
from hoc_dist.views.report.page import render

MAX_DELTAS = 30
MAX_BLOCKS = 5000  # of two nodes or more, in a covering that is shown
HEAT_MAP_NODES = 200


class Questions(Protocol):
    """The part of a `Run` that a report needs."""

    def groups(self, k: int | None = None, *, share: float | None = None) -> Groups: ...
    def hierarchy(self) -> Hierarchy: ...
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
    groups: Groups | None = None,
) -> None:
    """Write a page of the hierarchy, open at `groups`, with the readable levels and `deltas`."""
    check_target(path, (".html", ".htm"))
    require("plotly.offline", "plot", "the report")
    asked = sorted(set(map(round_delta, deltas)))
    if len(asked) > MAX_DELTAS:
        raise InputError(f"a report shows at most {MAX_DELTAS} deltas, not {len(asked):,}")
    columns = unpack_columns(store.attachments.get(ATTACHMENT))
    columns |= {name: x for name, x in given_numbers(store).items() if name not in columns}
    maps = [] if layout is None else [given_layout(layout, columns, store.n)]
    labellings = [] if labels is None else given_labellings(labels, columns, store.n)

    groups = run.groups(k, share=share) if groups is None else groups
    hierarchy, levels = run.hierarchy(), run.levels()
    layers = (hierarchy.layer(i, share=share) for i in range(len(hierarchy._tree.layers)))
    others = [layer for layer in layers if not np.array_equal(layer.labels, groups.labels)]
    cuts = sorted([groups, *others], key=lambda cut: cut.k)
    found, finest = _with_finest(hierarchy, cuts, share)
    # At a sample's level, the covering of all nodes may be huge and slow.
    readable = [] if levels.sampled else [level.delta for level in offered(levels, groups)]
    maps += maps_of(store, lambda: groups, stored_layouts(columns))
    heat_nodes = evenly_spaced(store.n, HEAT_MAP_NODES)
    contents = Contents(
        manifest=store.manifest,
        notes=store.notes(),
        request=Request(
            k, share, asked, _names(layout), labels if isinstance(labels, str) else None
        ),
        groups=groups,
        cuts=cuts,
        finest=finest,
        branches=found,
        columns={name: column for name, column in columns.items() if column.ndim == 1},
        coverings={delta: _covering(run, delta) for delta in sorted({*readable, *asked})},
        levels=levels,
        overlap=run.overlap_function(),
        agreement=run.agreement(),
        maps=_distinct(maps),
        labellings=_distinct(labellings + stored_labellings(columns)),
        coloured_by_labels=bool(labellings),
        order=store.input_rows(),
        heat_nodes=heat_nodes,
        heat=run._among(heat_nodes),
    )
    save(path, render(contents).encode(errors="backslashreplace"))


def _with_finest(
    hierarchy: Hierarchy, cuts: list[Groups], share: float | None
) -> tuple[Branches, list[Groups]]:
    """Add the cut into the smallest groups, which can tell who lies between any two groups."""
    found = branches(hierarchy, cuts)
    leaves = [i for i, group in enumerate(found.groups) if not group.children]
    if len(leaves) == cuts[-1].k:
        return found, []
    finest = hierarchy.choose([found.groups[i].id for i in leaves], share=share)
    leaves.sort(key=lambda i: finest.labels[found.row[found.groups[i].start]])
    found.cuts.append([[i] for i in leaves])
    return found, [finest]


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
