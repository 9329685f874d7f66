"""Columns that come along with the nodes to be shown, and that no trial depends on."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

ATTACHMENT = "columns"  # the key in `Network.attachments`
# Those for a table's features as they were given, where the points are not, and for its header.
NUMBERS, HEADER = "numbers", "header"
MOST_COLUMNS = 50
MOST_PROFILED = 200  # columns of a table whose values are kept as they were given


def pack_columns(columns: Mapping[str, np.ndarray | Sequence[Any]]) -> dict[str, np.ndarray]:
    """Turn columns into plain arrays. Each distinct text is written once."""
    arrays = {"names": _to_json(list(columns))}
    for number, column in enumerate(columns.values()):
        if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
            arrays[f"values{number}"] = np.array(column)
            continue
        codes: dict[str, int] = {}
        texts = ("" if cell is None else str(cell) for cell in column)
        arrays[f"values{number}"] = np.fromiter(
            (codes.setdefault(text, len(codes)) for text in texts), np.int32, len(column)
        )
        arrays[f"texts{number}"] = _to_json(list(codes))
    return arrays


def unpack_columns(arrays: Mapping[str, np.ndarray] | None) -> dict[str, np.ndarray]:
    """Return the columns by name, in input order. No attachment gives no columns.

    Text is an object array of str, with "" for a gap. Numbers have shape (n,), with NaN for a gap.
    Short vectors, such as a UMAP layout, have shape (n, 2) or (n, 3).

    >>> columns = unpack_columns(pack_columns({"town": ["Oslo", None], "age": np.array([7, 9])}))
    >>> columns["town"].tolist(), columns["age"].tolist()
    (['Oslo', ''], [7, 9])
    """
    if not arrays:
        return {}
    columns = {}
    for number, name in enumerate(json.loads(arrays["names"].tobytes())):
        column = arrays[f"values{number}"]
        if f"texts{number}" in arrays:
            column = np.array(json.loads(arrays[f"texts{number}"].tobytes()), object)[column]
        columns[name] = column
    return columns


def as_text(cell: Any) -> str:
    """A cell as text. A struct or a list becomes JSON, which other tools can read again.

    >>> as_text({"tags": np.array(["a"]), "size": None})
    '{"tags": ["a"], "size": null}'
    >>> as_text(np.array([0.5, np.nan]))
    '[0.5, null]'
    """
    if not isinstance(cell, dict | list | np.ndarray):
        return "" if cell is None else str(cell)

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":  # JSON has no NaN
            return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    try:
        return json.dumps(cell, ensure_ascii=False, default=plain)
    except (TypeError, ValueError):  # keys that JSON cannot hold
        return str(cell)


def pack_header(names: Sequence[str], id_name: str | None) -> dict[str, np.ndarray]:
    return {"names": _to_json(list(names)), "id": _to_json([] if id_name is None else [id_name])}


def unpack_header(arrays: Mapping[str, np.ndarray] | None) -> tuple[list[str], str | None]:
    """Return the names of a table's columns in their order, and the one that held the ids."""
    if not arrays:
        return [], None
    names, ids = (json.loads(arrays[part].tobytes()) for part in ("names", "id"))
    return names, ids[0] if ids else None


def _to_json(texts: list[str]) -> np.ndarray:
    return np.frombuffer(json.dumps(texts).encode(), np.uint8)
