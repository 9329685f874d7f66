"""The data that the report's script draws, as JSON of a bounded size."""

import base64
import json
import zlib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.results import blocks, groups_view
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views.colours import Colouring, prominent
from hoc_dist.views.diagrams import WIDTH, sharing
from hoc_dist.views.labellings import Labelling
from hoc_dist.views.projections import Map
from hoc_dist.wording import label, node_listing

MAX_BYTES = 4_500_000  # plotly.js takes about as much again
MAX_PLAIN = 500_000
MAX_NODES = 250_000
SAMPLE = 60_000  # of more nodes than that
MAX_ID = 200  # characters
MAX_ROWS = 200  # cards, or rows of a table
MAX_LISTED = 6  # blocks named for one node
LISTED, SMALL = 20, 300  # nodes in a list, unless the run has no more than so many
KEY_WIDTH = 30  # characters that describe a group in the map's key
GRID = 20_000  # coordinates are whole numbers up to this

Titles = Sequence[Hashable]


class View(NamedTuple):
    """One button of the report: the groups at one k, or the covering at one delta."""

    name: str
    about: str
    result: Blocks | None  # None if it has too many blocks
    paint: Colouring | None
    delta: float | None = None


def _encode(value: Any) -> str:
    """Write JSON that cannot end the script element that holds it, compressed if it is large."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda x: x.tolist())
    if len(text) > MAX_PLAIN:
        return base64.b64encode(zlib.compress(text.encode(), 4)).decode()
    return text.replace("<", "\\u003c")


def payload(
    views: Sequence[View],
    first: int,
    maps: Sequence[Map],
    labellings: Sequence[Labelling],
    order: np.ndarray,
    rest: dict[str, Any],
) -> str:
    """Describe every node in every view, or else as many, evenly spaced along `order`, as fit."""
    answer = views[first].result
    assert answer is not None
    ids, titles = answer.ids, blocks.node_titles(answer)
    summaries = [_summary(view, titles) for view in views]
    size, rows = len(ids) if len(ids) <= MAX_NODES else SAMPLE, MAX_ROWS
    while True:
        nodes = np.sort(order[evenly_spaced(len(ids), size)])
        text = _encode(
            {
                **rest,
                "n": len(ids),
                "ids": _texts(ids, nodes),
                "titles": None if titles is ids else _texts(titles, nodes),
                "maps": [_map(places, nodes) for places in maps],
                "labellings": [_labelling(labelling, nodes) for labelling in labellings],
                "views": [
                    {**_first_rows(summary, rows), **_nodes(view, nodes)}
                    for view, summary in zip(views, summaries, strict=True)
                ],
            }
        )
        if len(text) <= MAX_BYTES or size == 1:
            return text
        part = min(0.9 * MAX_BYTES / len(text), 0.8)
        size, rows = max(int(size * part), 1), max(int(rows * part), 5)


def _texts(titles: Titles, nodes: np.ndarray) -> list[str]:
    return [label(titles[node], MAX_ID) for node in nodes.tolist()]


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


def _nodes(view: View, nodes: np.ndarray) -> dict[str, Any]:
    """Each node's main block, and for a shared one [how many blocks, the first few, strengths]."""
    result = view.result
    if result is None or view.paint is None:
        return {}
    shared = np.flatnonzero(result.counts[nodes] > 1)
    held = result.to_sparse()[nodes[shared]]
    rows, held_by = np.repeat(np.arange(len(shared)), np.diff(held.indptr)), held.indices
    found: dict[str, Any] = {"homes": view.paint.homes[nodes]}
    strengths: list[int] = []
    if isinstance(result, Groups):
        values = result.sparse_membership[nodes[shared][rows], held_by] if len(rows) else rows
        strongest = np.lexsort((-values, rows))
        held_by, strengths = held_by[strongest], _percent(values[strongest]).tolist()
        found["confidence"] = _percent(result.confidence[nodes])
        found["outliers"] = np.flatnonzero(result.is_outlier[nodes])
    starts, listed = held.indptr.tolist(), held_by.tolist()
    found["shared"] = {
        node: [stop - start, listed[start:stop][:MAX_LISTED], strengths[start:stop][:MAX_LISTED]]
        for node, start, stop in zip(shared.tolist(), starts, starts[1:], strict=False)
    }
    return found


def _first_rows(summary: dict[str, Any], rows: int) -> dict[str, Any]:
    return {**summary, **{name: summary[name][:rows] for name in summary.get("totals", ())}}


def _summary(view: View, titles: Titles) -> dict[str, Any]:
    """What a view says of all the nodes, whichever of them the page holds."""
    result = view.result
    delta = view.delta if view.delta is not None and np.isfinite(view.delta) else None
    head = {"name": view.name, "about": view.about, "delta": delta, "noun": "block"}
    if result is None or view.paint is None:
        return {**head, "headline": f"Too many blocks to show at delta {view.delta}"}
    sets, headline = blocks.between(result), blocks.headline(result)
    edges = result.edges if isinstance(result, Covering) else []
    cards = _cards(result, titles)
    if isinstance(result, Groups):
        headline += groups_view.outlier_count(result)
        head |= _about_groups(result, cards, titles)
    diagram = sharing(result, view.paint.centres, [card.get("caption", "") for card in cards])
    return {
        **head,
        "headline": headline,
        "noun": blocks.noun(result),
        "colours": view.paint.colours,
        "numbered": prominent(result),
        "sharing": {**diagram._asdict(), "xy": diagram.xy.round(4), "width": WIDTH},
        "cards": cards,
        "between": [
            [len(some), some[:MAX_LISTED], len(nodes), _members(titles, nodes)]
            for some, nodes in sets[:MAX_ROWS]
        ],
        "edges": [
            [part for end in edge for part in (end, node_listing(titles, result.members[end], 3))]
            for edge in edges[:MAX_ROWS]
        ],
        "totals": {"cards": len(result.members), "between": len(sets), "edges": len(edges)},
    }


def _members(titles: Titles, nodes: Sequence[int] | np.ndarray) -> list[str]:
    """The first of some nodes. A small run can name everyone."""
    return [label(titles[node], 90) for node in nodes[: None if len(titles) <= SMALL else LISTED]]


def _cards(result: Blocks, titles: Titles) -> list[dict[str, Any]]:
    return [
        {
            "size": len(result.members[i]),
            "shared": shared,
            "members": _members(titles, blocks.ranked(result, i)),
        }
        for i, shared in enumerate(blocks.shared_sizes(result, MAX_ROWS))
    ]


def _about_groups(groups: Groups, cards: list[dict[str, Any]], titles: Titles) -> dict[str, Any]:
    """Add to the cards what only groups know, and return the rest of that."""
    traits, sure = groups_view.phrases(groups, 5), groups_view.mean_confidence(groups)
    captions, known = groups_view.captions(groups), groups_view.known_traits(groups)
    for g, card in enumerate(cards):
        card.update(traits=traits[g], confidence=round(float(sure[g]), 2))
        about = known[g]._replace(labels=()).summary(KEY_WIDTH) or known[g].summary(KEY_WIDTH)
        card.update(caption=captions[g], about=about or captions[g])
    outliers = np.flatnonzero(groups.is_outlier)
    return {
        "names": {g: label(name) for g, name in enumerate(groups.names) if name},
        "outlying": [len(outliers), _members(titles, outliers)],
    }
