"""The data that the report's script draws, as JSON of a bounded size."""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.results.blocks import Blocks, between, headline, noun
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views.colours import colouring, prominent
from hoc_dist.views.positions import Map
from hoc_dist.views.sample import spread
from hoc_dist.wording import label, node_listing

MAX_BYTES = 4_500_000  # plotly.js takes about as much again
MAX_PLAIN = 500_000
MAX_NODES = 250_000
MAX_ID = 200  # characters
MAX_ROWS = 200  # in a table
MAX_LISTED = 6  # blocks named for one node
GRID = 20_000  # coordinates are whole numbers up to this


class View(NamedTuple):
    """One stop of the report's control: the groups, or the covering at one delta."""

    name: str
    about: str
    result: Blocks | None  # None if it has too many blocks
    delta: float | None = None


def _encode(value: Any) -> str:
    """Write JSON that cannot end the script element that holds it, compressed if it is large."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda x: x.tolist())
    if len(text) > MAX_PLAIN:
        return base64.b64encode(zlib.compress(text.encode())).decode()
    return text.replace("<", "\\u003c")


def payload(views: Sequence[View], places: Map, order: np.ndarray, rest: dict[str, Any]) -> str:
    """Describe every node in every view, or else as many nodes, spread along `order`, as fit."""
    ids = next(view.result.ids for view in views if view.result is not None)
    size, rows = min(len(ids), MAX_NODES), MAX_ROWS
    while True:
        nodes = np.sort(order[spread(len(ids), size)])
        text = _encode(
            {
                **rest,
                "n": len(ids),
                "ids": [label(ids[node], MAX_ID) for node in nodes.tolist()],
                "map": _map(places, nodes),
                "views": [_view(view, places, nodes, rows) for view in views],
            }
        )
        if len(text) <= MAX_BYTES or size == 1:
            return text
        part = min(0.9 * MAX_BYTES / len(text), 0.8)
        size, rows = max(int(size * part), 1), max(int(rows * part), 5)


def _map(places: Map, nodes: np.ndarray) -> dict[str, Any]:
    xy = places.xy[nodes]
    # The grid fits the bulk of the nodes, so that one far outlier does not make it coarse.
    origin, top = np.quantile(xy, [0.05, 0.95], axis=0)
    step = np.maximum((top - origin) / GRID, np.ptp(xy, axis=0) / 1e15)
    step[step == 0] = 1
    x, y = np.rint((xy - origin) / step).astype(np.int64).T
    links = places.links if len(nodes) == len(places.xy) else places.links[:0]
    found = {"x": x, "y": y, "origin": origin, "step": step, "links": links}
    return {**found, "axes": places.axes, "source": places.source}


def _view(view: View, places: Map, nodes: np.ndarray, rows: int) -> dict[str, Any]:
    result = view.result
    delta = view.delta if view.delta is not None and np.isfinite(view.delta) else None
    head = {"name": view.name, "about": view.about, "delta": delta}
    if result is None:
        return {**head, "headline": f"Too many blocks to show at delta {view.delta}"}
    paint, matrix = colouring(result, places.xy), result.to_sparse()
    starts, counts = matrix.indptr.tolist(), result.counts.tolist()
    homes = paint.homes.tolist()

    # Nodes that are in the same blocks share a place: [how many blocks, the main one, others...].
    known: dict[tuple[int, ...], int] = {}
    where, strengths = [], {}
    for position, node in enumerate(nodes.tolist()):
        blocks = [homes[node]]
        if counts[node] > 1:
            held = matrix.indices[starts[node] : starts[node + 1]]
            if isinstance(result, Groups):
                held = held[np.argsort(-result.membership[node, held], kind="stable")]
                strengths[position] = np.rint(
                    100 * result.membership[node, held[:MAX_LISTED]]
                ).astype(int)
            blocks = held[:MAX_LISTED].tolist()
        where.append(known.setdefault((counts[node], *blocks), len(known)))

    return {
        **head,
        "headline": headline(result),
        "noun": noun(result),
        "where": where,
        "places": list(known),
        "strengths": strengths,
        "colours": paint.colours,
        "centres": [[block, *paint.centres[block]] for block in prominent(result)],
        **_tables(result, rows),
    }


def _tables(result: Blocks, rows: int) -> dict[str, Any]:
    """Each table as its first rows, and the number of all its rows."""
    ids, sets = result.ids, between(result)
    edges = result.edges if isinstance(result, Covering) else []
    names = 100 if len(ids) <= 300 else 16  # a small run can name everyone
    return {
        "blocks": [
            [len(block), int((result.counts[block] > 1).sum()), node_listing(ids, block, names)]
            for block in result.members[:rows]
        ],
        "between": [
            [len(blocks), blocks[:MAX_LISTED], len(nodes), node_listing(ids, nodes, names)]
            for blocks, nodes in sets[:rows]
        ],
        "edges": [
            [a, node_listing(ids, result.members[a], 3), b, node_listing(ids, result.members[b], 3)]
            for a, b in edges[:rows]
        ],
        "totals": {"blocks": len(result.members), "between": len(sets), "edges": len(edges)},
    }
