"""Results in the formats of other tools: CSV, Parquet, CDlib's JSON and GraphML."""

import io
import json
import os
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, require
from hoc_dist.questions.covering.nesting import nesting
from hoc_dist.results.blocks import OF_NODES, Blocks, columns, node_columns
from hoc_dist.results.covering import LARGEST_DELTA, Covering
from hoc_dist.results.groups import Groups
from hoc_dist.store.files import Files
from hoc_dist.views.workbook import workbook
from hoc_dist.wording import node_listing

if TYPE_CHECKING:
    import networkx as nx

Location = str | os.PathLike[str]

TABLES = (".csv", ".parquet")
BY_NODE = (*TABLES, ".xlsx")
SUFFIXES = (*BY_NODE, ".json", ".graphml")
HIERARCHY = (*TABLES, ".json", ".graphml")
CSV_BATCH = 100_000  # rows turned into text at a time

# Apostrophes that are there already get one more, so that the guard can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def check_target(path: Location, suffixes: Sequence[str] = SUFFIXES) -> str:
    """Refuse a file that could not be written, before any work is done. Return its suffix."""
    name = os.fspath(path)
    suffix, shown = Path(name).suffix.lower(), redact(name)
    if suffix not in suffixes:
        raise InputError(f"cannot write {shown}: its name must end in {' or '.join(suffixes)}")
    if "://" not in name:
        target = Path(name).expanduser()
        if not target.parent.is_dir():
            raise InputError(f"cannot write {shown}: there is no folder {target.parent}")
        if target.is_dir():
            raise InputError(f"cannot write {shown}: it is a folder")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"cannot write {shown}: the folder {target.parent} is read-only")
    if suffix == ".parquet":
        require("pyarrow", "parquet", "writing Parquet")
    if suffix == ".xlsx":
        require("openpyxl", "excel", "writing Excel files")
    return suffix


def save(path: Location, data: bytes) -> None:
    """Write a file or an object whole, or not at all."""
    folder, name = os.path.split(os.fspath(path))
    Files(folder or ".").put(name, data)


def export(
    result: "Blocks | Sequence[Covering] | nx.DiGraph", path: Location, *, by_node: bool = False
) -> None:
    """Write a result in the format that the file's suffix names. The write is atomic.

    Parameters
    ----------
    result : Covering, Groups, Hierarchy, list of Covering, or the graph from `Run.nesting`
    path : path or URL
        ``.csv`` and ``.parquet`` take the table of `to_frame`. ``.json`` is CDlib's format, for
        one covering or for groups. ``.graphml`` takes the influences of one covering, or the
        nesting of several. ``.xlsx`` takes the rows of the input with their groups, and profiles.
    by_node : bool
        Write the table of groups that has one row for each node.

    Raises
    ------
    InputError
        If the format cannot hold the result, or the file cannot be written there.
    """
    suffix = check_target(path, BY_NODE if by_node else SUFFIXES)
    if hasattr(result, "layers"):
        suffix = check_target(path, TABLES if by_node else HIERARCHY)
        return save(path, _hierarchy(result, suffix, by_node))
    if not isinstance(result, Blocks | Sequence):
        if not hasattr(result, "edges"):
            raise InputError(
                f"cannot export a {type(result).__name__}: give groups, a hierarchy or a covering"
                + ", or for shards give export='FOLDER/' to the run" * hasattr(result, "sample")
            )
        check_target(path, [".graphml"])
        return save(path, _graphml(result))
    parts = _parts(result)
    if suffix == ".csv":
        text = io.StringIO()
        write_csv(parts, text, by_node=by_node)
        data = text.getvalue().encode()
    elif suffix == ".parquet":
        data = _parquet(parts, by_node)
    elif suffix == ".xlsx":
        if not isinstance(result, Groups):
            raise InputError("a workbook holds one set of groups: write .csv or .parquet")
        kept = () if result.run is None else (result.run._source.table(), result.profiles())
        data = workbook(result, *kept)
    elif suffix == ".json":
        if len(parts) > 1:
            raise InputError("CDlib's JSON holds one covering: give one delta, or write a .csv")
        data = _cdlib(parts[0])
    else:
        coverings = [part for part in parts if isinstance(part, Covering)]
        if not coverings:
            raise InputError("groups have no influences or nesting: write .csv, .parquet or .json")
        data = _graphml(nesting(coverings) if len(parts) > 1 else coverings[0].to_digraph())
    return save(path, data)


def _hierarchy(tree: Any, suffix: str, by_node: bool) -> bytes:
    import networkx as nx

    file = io.BytesIO()
    if suffix == ".csv":
        write_frame(tree.to_frame(by_node=by_node), text := io.StringIO())
        return text.getvalue().encode()
    if suffix == ".parquet":
        frame = tree.to_frame(by_node=by_node)
        texts = {name: x.map(_text) for name, x in frame.items() if x.dtype.kind == "O"}
        frame.assign(**texts).to_parquet(file, index=False)
        return file.getvalue()
    graph = tree.to_digraph()
    if suffix == ".json":
        return json.dumps(nx.node_link_data(graph, edges="edges")).encode()
    for id, values in graph.nodes(data=True):
        values["label"] = values["name"] or values["traits"] or str(id)
    nx.write_graphml_xml(graph, file, named_key_ids=True)
    return file.getvalue()


def write_frame(frame: Any, file: TextIO) -> None:
    """Write a DataFrame as CSV, with its text guarded as ids are."""
    file.write(for_file(",".join(map(_cell, frame.columns)) + "\n", file))
    for start in range(0, len(frame), CSV_BATCH):
        fields = [
            _cells(column.to_numpy()) for _, column in frame[start : start + CSV_BATCH].items()
        ]
        file.write(
            for_file("".join(",".join(row) + "\n" for row in zip(*fields, strict=True)), file)
        )


def _parts(result: Blocks | Sequence[Blocks]) -> list[Blocks]:
    parts = [result] if isinstance(result, Blocks) else list(result)
    if not parts or not all(isinstance(part, Blocks) for part in parts):
        raise InputError("only groups, one or more coverings, or their nesting can be exported")
    return parts


def _text(node: Hashable) -> str:
    """An id's text. A lone surrogate, which no encoding holds, is spelled out."""
    return str(node).encode(errors="backslashreplace").decode()


def _cell(node: Hashable) -> str:
    """Write an id for CSV, so that no spreadsheet takes it, or a part of it, for a formula.

    >>> print(*map(_cell, ["=1+1", "-4", "a;=b"]))
    '=1+1 -4 "a;=b"
    """
    text = _text(node)
    if isinstance(node, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    # The csv module would leave semicolons bare, and many spreadsheets split at those.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def for_file(text: str, file: TextIO) -> str:
    """Spell out what a terminal would obey, such as an escape code. Other files get it as it is."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text) if file.isatty() else text


def write_csv(result: Blocks | Sequence[Blocks], file: TextIO, *, by_node: bool = False) -> None:
    """Write the table of `to_frame`, for one result or several coverings, to an open text file."""
    for position, part in enumerate(_parts(result)):
        table = node_columns(part) if by_node else columns(part)
        if position == 0:
            file.write(for_file(",".join(map(_cell, table)) + "\n", file))
        ids = np.array([_cell(node) for node in part.ids], object)
        for start in range(0, len(table["node"]), CSV_BATCH):
            batch = slice(start, start + CSV_BATCH)
            fields = [
                ids[c[batch]].tolist() if name in OF_NODES else _cells(c[batch])
                for name, c in table.items()
            ]
            text = "".join(",".join(row) + "\n" for row in zip(*fields, strict=True))
            file.write(for_file(text, file))


def _cells(column: np.ndarray) -> list[str]:
    return list(map(_cell, column)) if column.dtype == object else column.astype(str).tolist()


def _parquet(parts: Sequence[Blocks], by_node: bool) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet

    tables = []
    for part in parts:
        # A column has one type, so any ids but whole numbers go as text.
        whole = all(type(node) is int and abs(node) < 2**63 for node in part.ids)
        ids = pa.array(part.ids if whole else [_text(node) for node in part.ids])
        table = node_columns(part) if by_node else columns(part)
        texts = {name: list(map(_text, c)) for name, c in table.items() if c.dtype == object}
        named = {name: ids.take(table[name]) for name in OF_NODES if name in table}
        tables.append(pa.table({**table, **texts, **named}))
    file = io.BytesIO()
    pyarrow.parquet.write_table(pa.concat_tables(tables), file)
    return file.getvalue()


def _cdlib(result: Blocks) -> bytes:
    params: dict[str, Any] = {}
    if isinstance(result, Covering):
        params = {"delta": min(result.delta, LARGEST_DELTA)}  # JSON has no infinity
    elif isinstance(result, Groups):
        params = {"k": result.k}
    # CDlib would take a list, as JSON writes a tuple, for an edge.
    ids = [node if isinstance(node, str | int | float) else str(node) for node in result.ids]
    record = {
        "communities": [[ids[node] for node in block.tolist()] for block in result.members],
        "algorithm": "hoc_dist",
        "params": params,
        "overlap": bool(result.overlap),
        "coverage": 1.0,
    }
    return json.dumps(record).encode()


def _graphml(graph: "nx.DiGraph") -> bytes:
    """GraphML holds only plain values, so a block's members go as a JSON list."""
    import networkx as nx

    names = {key: ":".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in graph}
    flat = nx.DiGraph()
    for key, values in graph.nodes(data=True):
        ids = values["members"]
        members = json.dumps(ids, ensure_ascii=False, default=str)
        flat.add_node(
            names[key],
            label=node_listing(ids, range(len(ids)), 3),
            delta=min(values.get("delta", graph.graph.get("delta")), LARGEST_DELTA),
            block=values.get("block", key),
            size=len(ids),
            members=_NOT_XML.sub(lambda match: f"\\u{ord(match[0]):04x}", members),
        )
    flat.add_edges_from((names[a], names[b]) for a, b in graph.edges)
    file = io.BytesIO()
    nx.write_graphml_xml(flat, file, named_key_ids=True)
    return file.getvalue()
