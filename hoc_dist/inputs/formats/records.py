"""JSON and JSON Lines: rows, records, columns, or a graph of nodes and links."""

import json
import re
from dataclasses import replace
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import pick_key
from hoc_dist.inputs.objects import from_object
from hoc_dist.network import Network
from hoc_dist.wording import listing

# A table may start with a bracket too, as in [mm],[kg] or in "[1, 2]<tab>name".
_START = re.compile(r'\s*(\[\s*[\[{"]|\{\s*"|\[[-+\d\s.,eE]*(\][ ,]*(\n|$)|$)|\[[-\d][^\]\t]*")')
_SPACE = re.compile(r"\s*")
_MOST_LEVELS = 5


def is_json(start: str, context: Context) -> bool:
    return bool(_START.match(start))


def read_json(text: str, context: Context) -> Network:
    data = _parse(text)
    if isinstance(data, dict) and isinstance(data.get("elements"), dict):  # Cytoscape's
        data = {**data, **data["elements"]}
    if isinstance(data, dict) and "nodes" in data and ("links" in data or "edges" in data):
        return from_object(_graph(data, context), context)
    if isinstance(data, dict):
        data = _from_mapping(data, context)
    context.refuse_flags(("key",), "picks a member of a JSON object, and this file holds an array")
    if isinstance(data, str | int | float | None):
        raise InputError("the JSON holds one value: give an array of rows or of records")
    if isinstance(data, list) and data and all(isinstance(record, dict) for record in data):
        data = [_flat(record) for record in data]
    return from_object(data, context)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A record with its inner records as columns, such as size.width."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        inner = isinstance(value, dict) and prefix.count(".") < _MOST_LEVELS
        flat |= _flat(value, f"{prefix}{name}.") if inner else {prefix + name: value}
    return flat


def _parse(text: str) -> Any:
    """One value, or a list of them if there is one on each line."""
    decoder, values, at = json.JSONDecoder(), [], 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg.lower()}): "
            "correct it, or give --input-format csv"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            "the JSON is nested too deeply, or has a huge number: correct it"
        ) from None
    return values[0] if len(values) == 1 else values


def _from_mapping(data: dict[str, Any], context: Context) -> Any:
    """The table in an object: under one of its names, or spread over all of them."""
    import pandas as pd

    if key := pick_key(list(data), "member", context):
        context.reading = replace(context.reading, key=None)
        return _from_mapping(data[key], context) if isinstance(data[key], dict) else data[key]
    lists = {name: value for name, value in data.items() if isinstance(value, list) and value}
    tables = [name for name, rows in lists.items() if isinstance(rows[0], list | dict)]
    try:
        if {"columns", "data"} <= data.keys():  # pandas' orient="split"
            return pd.DataFrame(data["data"], data.get("index"), data["columns"])
        if data and all(isinstance(value, dict) for value in data.values()):
            return _oriented(pd.DataFrame(data), context)
        if lists and len(lists) == len(data) and len({*map(len, lists.values())}) == 1:
            return _oriented(pd.DataFrame(data), context)
    except (ValueError, TypeError):
        tables = []
    if len(tables) != 1:
        raise InputError(
            "name the member that holds the rows with --key; "
            f"the JSON has {listing([show(name) for name in data]) or 'none'}"
        )
    context.details.append(f"member {show(tables[0])}")
    return data[tables[0]]


def _oriented(frame: Any, context: Context) -> Any:
    """An object may map each column to its values, or each node to its own."""
    numbered = [str(row) for row in range(len(frame))]
    reading = context.reading
    if frame.index.tolist() == numbered:
        return frame.reset_index(drop=True)
    flipped = frame.T.infer_objects()
    if flipped.index.tolist() == [str(row) for row in range(len(flipped))]:
        return flipped.reset_index(drop=True)
    numeric, numeric_flipped = (
        sum(dtype.kind in "biuf" for dtype in table.dtypes) for table in (frame, flipped)
    )
    if numeric < frame.shape[1] or reading.kind not in (None, "points"):
        return flipped if numeric_flipped and not numeric else frame
    if not reading.transpose and not (reading.features or reading.ignore or reading.id):
        context.warnings.append(
            f"took each member of the JSON, such as {show(frame.columns[0])}, as a feature: "
            "if each is a node, give --transpose"
        )
    return frame


def _fields(part: Any) -> dict[str, Any]:
    if not isinstance(part, dict):
        return {"id": part}
    return part["data"] if isinstance(part.get("data"), dict) else part


def _graph(data: dict[str, Any], context: Context) -> Any:
    import networkx as nx

    graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    try:
        nodes = [_fields(node) for node in data["nodes"]]
        ids = [node.get("id", node.get("name", row)) for row, node in enumerate(nodes)]
        for name, node in zip(ids, nodes, strict=True):
            graph.add_nodes_from([(name, {k: v for k, v in node.items() if k != "id"})])
        for link in map(_fields, data.get("links", data.get("edges"))):
            ends = link.pop("source"), link.pop("target")
            # D3 gives the ends as positions in the list of nodes.
            source, target = (ids[e] if type(e) is int and e not in graph else e for e in ends)
            link.pop("key", None)
            graph.add_edges_from([(source, target, None, link)])
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            "each of the JSON's links needs a 'source' and a 'target' among its nodes: correct it"
        ) from None
    return graph
