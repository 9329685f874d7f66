"""Groups as an Excel workbook: the user's rows with their groups, and a sheet of profiles."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.errors import InputError, require
from hoc_dist.results.blocks import node_columns
from hoc_dist.results.groups import Groups

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 1_048_575  # under a header, in Excel
MOST_CHARACTERS = 32_767  # in a cell
EXACT = 10**15  # Excel keeps 15 digits of a number
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook(
    groups: Groups,
    table: tuple[Mapping[str, np.ndarray], str | None] | None = None,
    profiles: "pd.DataFrame | None" = None,
) -> bytes:
    """Return the .xlsx file. Text stays text: never a formula, a number or a date.

    `table` is the user's columns and the name of their ids, as `given_table` returns them. Without
    it, as for placed rows, the sheet has the columns that came along.
    """
    openpyxl = require("openpyxl", "excel", "writing Excel files")
    n = len(groups.ids)
    if max(n, 0 if profiles is None else len(profiles)) > MOST_ROWS:
        raise InputError(f"a sheet holds at most {MOST_ROWS:,} rows: write .csv or .parquet")
    ours: dict[str, Any] = node_columns(groups, along=False)
    along = {name: column for name, column in groups._display.items() if column.ndim == 1}
    del ours["node"]
    ours["copy_of"] = [groups.ids[node] for node in ours["copy_of"].tolist()]
    theirs, id_name = table or (along, None)
    columns: dict[str, Any] = {_unused(id_name or "node", theirs): groups.ids, **theirs}
    for name, column in ours.items():
        columns[_unused(name, columns)] = column
    book = openpyxl.Workbook(write_only=True)
    _add_sheet(book, "rows", columns)
    if profiles is not None:
        _add_sheet(book, "profiles", {name: x.to_numpy() for name, x in profiles.items()})
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _unused(name: str, taken: Iterable[str]) -> str:
    """The user's columns keep their names, and ours give way."""
    names = set(taken)
    while name in names:
        name = f"hoc_{name}"
    return name


def _add_sheet(book: Any, title: str, columns: Mapping[str, Any]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    values = [_plain(name, column) for name, column in columns.items()]
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(40, max(10, len(name) + 2))

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value))
        text.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        text.number_format = "@"  # and it stays text when it is edited
        return text

    sheet.append([cell(name) for name in columns])
    for row in zip(*values, strict=True):
        sheet.append([cell(value) for value in row])


def _plain(name: str, column: Sequence[Any] | np.ndarray) -> list[Any]:
    """The values as Excel can hold them. A gap is an empty cell."""
    if isinstance(column, np.ndarray):
        # 0.1 in float32 is written as 0.1.
        column = (
            column.astype(str).astype(float) if column.dtype == np.float32 else column
        ).tolist()

    def plain(value: Any) -> Any:
        if isinstance(value, float):
            return value if math.isfinite(value) else None if value != value else str(value)
        if isinstance(value, int) and abs(value) < EXACT:
            return value
        if len(text := str(value)) > MOST_CHARACTERS:
            raise InputError(
                f"column {name!r} has a text of {len(text):,} characters, and a cell holds "
                f"{MOST_CHARACTERS:,}: write .csv or .parquet"
            )
        return text or None

    return [plain(value) for value in column]
