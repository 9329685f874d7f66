"""JSON and JSON Lines: rows, records, columns, or a graph as links or as lists of neighbours."""

import json
import re
from dataclasses import replace
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import end_columns, pick_key
from hoc_dist.inputs.objects import from_object
from hoc_dist.network import Network
from hoc_dist.wording import listing

# A table may start with a bracket too, as in [mm],[kg] or in "[1, 2]<tab>name".
_START = re.compile(r'\s*(\[\s*[\[{"]|\{\s*"|\[[-+\d\s.,eE]*(\][ ,]*(\n|$)|$)|\[[-\d][^\]\t]*")')
_REMARK = re.compile(r"^[ \t]*(//|```).*", re.M)  # a comment, or a Markdown fence
_SPACE = re.compile(r"\s*")
_MOST_LEVELS = 5


def is_json(start: str, context: Context) -> bool:
    return bool(_START.match(_REMARK.sub("", start)))


def read_json(text: str, context: Context) -> Network:
    data = _parse(_REMARK.sub("", text))
    if isinstance(data, dict) and isinstance(data.get("elements"), dict):  # Cytoscape's
        data = {**data, **data["elements"]}
    if isinstance(data, dict) and "nodes" in data and ("links" in data or "edges" in data):
        return from_object(_graph(data, context), context)
    if isinstance(data, dict) and _is_adjacency(data, context):
        return from_object(_adjacency(data, context), context)
    if isinstance(data, dict):
        data = _from_mapping(data, context)
    context.refuse_flags(("key",), "picks a member of a JSON object, and this file holds an array")
    if isinstance(data, str | int | float | None):
        raise InputError("the JSON holds one value: give an array of rows or of records")
    if isinstance(data, list) and data and all(isinstance(record, dict) for record in data):
        data = [_flat(record) for record in data]
    elif isinstance(data, list) and _has_header(data, context):
        import pandas as pd

        data = pd.DataFrame(data[1:], columns=data[0])
    return from_object(data, context)


def _has_header(rows: list[Any], context: Context) -> bool:
    """Whether an array of rows starts with names, above a row that has numbers."""
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        return False
    if not all(isinstance(cell, str) for cell in rows[0]):
        return False
    likely = end_columns(rows[0]) or any(isinstance(cell, int | float) for cell in rows[1])
    return bool(likely if context.reading.header is None else context.reading.header)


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
        if {"schema", "data"} <= data.keys():  # and orient="table"
            frame, index = pd.DataFrame(data["data"]), dict(data["schema"]).get("primaryKey")
            return frame.set_index(index).rename_axis(None) if index == ["index"] else frame
        if data and all(isinstance(value, dict) for value in data.values()):
            return _oriented(pd.DataFrame(data), context)
        if lists and len(lists) == len(data) and len({*map(len, lists.values())}) == 1:
            return _oriented(pd.DataFrame(data), context)
    except (KeyError, ValueError, TypeError):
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


def _is_adjacency(data: dict[str, Any], context: Context) -> bool:
    """Whether an object maps each node to its neighbours, and not each column to its cells."""
    kind, members = context.reading.kind, list(data.values())
    lists = all(isinstance(m, list) and all(isinstance(x, str | int) for x in m) for m in members)
    weighted = all(
        isinstance(m, dict) and all(isinstance(x, int | float | dict) for x in m.values())
        for m in members
    )
    if kind not in (None, "edges") or not (lists or weighted) or end_columns(list(data)):
        return False
    uneven = len({len(m) if lists else frozenset(m) for m in members}) > 1
    linked = any(str(neighbour) in data for member in members for neighbour in member)
    return uneven or linked if kind == "edges" else uneven and linked and lists


def _adjacency(data: dict[str, Any], context: Context) -> Any:
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(data)
    for node, neighbours in data.items():
        for other in neighbours:
            link = neighbours[other] if isinstance(neighbours, dict) else {}
            attributes = link if isinstance(link, dict) else {"weight": link}
            graph.add_edges_from([(node, str(other), attributes)])
    context.details.append("each member of the JSON is a node with its neighbours")
    edges = graph.edges(data=True)
    mutual = all(graph.get_edge_data(v, u, link) == link for u, v, link in edges)
    return graph.to_undirected() if mutual and not context.reading.directed else graph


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
        for link in map(_fields, data["links" if "links" in data else "edges"]):
            ends = link.pop("source"), link.pop("target")
            # D3 gives the ends as positions in the list of nodes.
            source, target = (ids[e] if type(e) is int and e not in graph else e for e in ends)
            if strangers := [end for end in (source, target) if ids and end not in graph]:
                raise InputError(f"a link ends at {show(strangers[0])}, which is no node: add it")
            link.pop("key", None)
            graph.add_edges_from([(source, target, None, link)])
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            "each of the JSON's links needs a 'source' and a 'target' among its nodes: correct it"
        ) from None
    return graph
