"""The data that the report's script draws, as JSON of a bounded size."""

import base64
import json
import zlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.results.blocks import Blocks, node_titles
from hoc_dist.results.groups import Groups
from hoc_dist.results.maps import Map
from hoc_dist.results.titles import title_column
from hoc_dist.views.branches import Branches
from hoc_dist.views.labellings import Labelling
from hoc_dist.views.report.contents import Contents
from hoc_dist.views.report.summaries import View, tree_summary, views

MAX_BYTES = 4_800_000  # plotly.js takes about as much again
MAX_PLAIN = 500_000
MAX_NODES = 250_000
SAMPLE = 60_000  # of more nodes than that
LEAST_SAMPLED = 20  # nodes of each of the smallest groups
GRID = 20_000  # coordinates are whole numbers up to this


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda x: x.tolist())


def _packed(text: str) -> str:
    return base64.b64encode(zlib.compress(text.encode(), 4)).decode()


def _encode(value: Any) -> str:
    """Write JSON that cannot end the script element that holds it, compressed if it is large."""
    text = _json(value)
    return _packed(text) if len(text) > MAX_PLAIN else text.replace("<", "\\u003c")


def payload(contents: Contents, rest: dict[str, Any]) -> str:
    """Describe every node in every view, or else a sample; then add the columns that fit."""
    n, shown = len(contents.order), views(contents)
    whole = {**rest, "n": n, "tree": tree_summary(contents)}
    whole["first"] = contents.cuts.index(contents.groups)
    whole["title"] = title_column(contents.groups.ids, contents.groups._display)
    whole["leftOut"] = list(contents.columns)
    size = n if n <= MAX_NODES else SAMPLE
    while True:
        nodes = _sample(contents.branches, size)
        data = whole | _of_nodes(contents, shown, nodes)
        if (used := len(_packed(_json(data)))) <= MAX_BYTES or size == 1:
            break
        size = max(int(size * min(0.9 * MAX_BYTES / used, 0.8)), 1)
    columns = {name: x[nodes] for name, x in contents.columns.items() if name != data["title"]}
    return _with_columns(data, {name: _cells(x) for name, x in columns.items()}, MAX_BYTES - used)


def _with_columns(data: dict[str, Any], columns: dict[str, list[str]], room: int) -> str:
    """Encode the data with the user's columns, less the largest ones if they do not all fit."""
    sizes = {name: len(_packed(_json(cells))) for name, cells in columns.items()}
    while True:
        if not sizes or sum(sizes.values()) <= room:
            kept = [item for item in columns.items() if item[0] in sizes]
            left_out = [name for name in columns if name not in sizes]
            text = _encode(data | {"columns": kept, "leftOut": left_out})
            if not sizes or len(text) <= MAX_BYTES:
                return text
            room = sum(sizes.values()) - (len(text) - MAX_BYTES)
        del sizes[max(sizes, key=lambda name: sizes[name])]


def _sample(branches: Branches, size: int) -> np.ndarray:
    """Input positions: evenly spaced along the hierarchy, with a few of even the smallest group."""
    places = [evenly_spaced(len(branches.row), size)]
    leaves = [group for group in branches.groups if not group.children]
    if few := min(LEAST_SAMPLED, size // len(leaves)):
        scarce = (g for g in leaves if (g.stop - g.start) * size < few * len(branches.row))
        places += [g.start + evenly_spaced(g.stop - g.start, few) for g in scarce]
    return np.unique(branches.row[np.concatenate(places)])


def _of_nodes(contents: Contents, shown: Sequence[View], nodes: np.ndarray) -> dict[str, Any]:
    groups, branches = contents.groups, contents.branches
    ids, titles = groups.ids, node_titles(groups)
    starts = [group.start for group in branches.groups if not group.children]
    copies = np.flatnonzero(groups.copy_of[nodes] != nodes)
    originals = _texts(ids, groups.copy_of[nodes[copies]])
    return {
        "ids": _texts(ids, nodes),
        "titles": None if titles is ids else _texts(titles, nodes),
        "leaves": np.searchsorted(starts, np.argsort(branches.row)[nodes], "right") - 1,
        "typical": np.argsort(-groups.typicality[nodes], kind="stable"),
        "outliers": np.flatnonzero(groups.is_outlier[nodes]),
        "scores": _percent(np.minimum(groups.outlier_score[nodes], 1e6)),
        "copies": dict(zip(copies.tolist(), originals, strict=True)),
        "maps": [_map(places, nodes) for places in contents.maps],
        "labellings": [_labelling(labelling, nodes) for labelling in contents.labellings],
        "views": [view.summary | _memberships(view, nodes) for view in shown],
    }


def _texts(titles: Sequence[Hashable], nodes: np.ndarray) -> list[str]:
    return [str(titles[node]) for node in nodes.tolist()]


def _cells(column: np.ndarray) -> list[str]:
    """Texts, and numbers as text too: JSON has no infinity, and JavaScript no long integer."""
    if column.dtype.kind != "f":
        return column.astype(object if column.dtype == object else str).tolist()
    return ["" if text == "nan" else text.removesuffix(".0") for text in map(str, column)]


def _percent(shares: np.ndarray) -> np.ndarray:
    return np.rint(100 * shares).astype(int)


def _map(places: Map, nodes: np.ndarray) -> dict[str, Any]:
    xy = places.xy[nodes]
    # The grid fits the bulk of the nodes, so that one far outlier does not make it coarse.
    origin, top = np.quantile(xy, [0.05, 0.95], axis=0)
    step = np.maximum((top - origin) / GRID, np.ptp(xy, axis=0) / 1e15)
    step[step == 0] = 1
    x, y = np.rint((xy - origin) / step).astype(np.int64).T
    links = places.links if len(nodes) == len(places.xy) else places.links[:0]
    found = {"x": x, "y": y, "origin": origin, "step": step, "links": links}
    return {**found, "axes": places.axes, "source": places.source, "name": places.name}


def _labelling(labelling: Labelling, nodes: np.ndarray) -> dict[str, Any]:
    values = labelling.values[nodes].tolist()
    if labelling.categories is None:
        values = [float(f"{value:.4g}") if value == value else None for value in values]
    return {**labelling._asdict(), "values": values}


def _memberships(view: View, nodes: np.ndarray) -> dict[str, Any]:
    """What the nodes' places in the hierarchy do not tell of them."""
    result = view.result
    if result is None:
        return {}
    found: dict[str, Any] = {"shared": _shared(result, nodes)}
    if not isinstance(result, Groups):
        found["homes"] = view.homes[nodes]
    elif not view.summary.get("hidden"):
        found["confidence"] = _percent(result.confidence[nodes])
        found["second"] = result.second[nodes]
        found["strength"] = _percent(result._second[1][nodes])
    return found


def _shared(result: Blocks, nodes: np.ndarray) -> dict[int, list[int]]:
    """All the blocks of each shared node; of groups, the strongest first."""
    shared = np.flatnonzero(result.counts[nodes] > 1)
    held = result.to_sparse()[nodes[shared]]
    rows, blocks = np.repeat(np.arange(len(shared)), np.diff(held.indptr)), held.indices
    if isinstance(result, Groups) and len(rows):
        strengths = result.sparse_membership[nodes[shared][rows], blocks]
        blocks = blocks[np.lexsort((-strengths, rows))]
    starts, listed = held.indptr.tolist(), blocks.tolist()
    spans = zip(shared.tolist(), starts, starts[1:], strict=False)
    return {node: listed[start:stop] for node, start, stop in spans}
