"""Excel workbooks, through openpyxl."""

import warnings
from collections.abc import Mapping
from itertools import islice
from typing import IO, Any

from hoc_dist.errors import require
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import pick_key
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.tables.rows import Rows
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.network import Network
from hoc_dist.wording import listing


def read_excel(stream: IO[bytes], context: Context) -> Network:
    openpyxl = require("openpyxl", "excel", "reading Excel files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs record a wrong size
        name = pick_key(list(sheets), "sheet", context) or _data_sheet(sheets)
        others = listing([show(other) for other in sheets if other != name])
        context.details.append(f"sheet {show(name)}" + (f", not {others}" if others else ""))
        rows = enumerate((map(_cell_text, row) for row in sheets[name].iter_rows()), 1)
        cells = Rows.of_cells(islice(rows, context.reading.skip_rows, None), context)
    return from_table(TextTable(cells, None, context), context)


def _data_sheet(sheets: Mapping[str, Any]) -> str:
    """The first visible sheet with rows of numbers: a cover or a page of notes is passed over."""

    def numeric_rows(name: str) -> int:
        rows = sheets[name].iter_rows(max_row=50, values_only=True)
        return min(2, sum(any(isinstance(cell, int | float) for cell in row) for row in rows))

    return max(sheets, key=lambda name: (sheets[name].sheet_state == "visible", numeric_rows(name)))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) is int and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an id shown as 007
    return "" if value is None else str(value).removesuffix(" 00:00:00")
