"""Excel workbooks, through openpyxl."""

import warnings
from collections.abc import Mapping
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from hoc_dist.errors import require
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import fold, pick_key
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.tables.rows import Rows
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.network import Network
from hoc_dist.wording import listing

_GLANCED_ROWS = 200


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


class _Glance(NamedTuple):
    """What the top of a sheet holds."""

    numbers: int
    numeric_rows: int
    texts: list[str]
    header: set[str]  # the first of its widest rows of text

    @classmethod
    def of(cls, sheet: Any) -> "_Glance":
        rows = list(sheet.iter_rows(max_row=_GLANCED_ROWS, values_only=True))
        numbers = [sum(isinstance(cell, int | float) for cell in row) for row in rows]
        texts = [[fold(cell) for cell in row if isinstance(cell, str)] for row in rows]
        header = set(max(texts, key=len, default=()))
        return cls(sum(numbers), sum(map(bool, numbers)), [*chain(*texts)], header)

    @property
    def cells(self) -> int:
        return self.numbers + len(self.texts)

    def describes(self, other: "_Glance") -> bool:
        """Whether it is mostly text, and lists the other's columns below its own header."""
        named = other.header.intersection(self.texts) - self.header
        return self.numbers <= 2 * len(self.texts) and 2 * len(named) > len(other.header) > 1


def _data_sheet(sheets: Mapping[str, Any]) -> str:
    """The first visible sheet that looks like data, and not like a cover, notes or a codebook."""
    visible = [name for name in sheets if sheets[name].sheet_state == "visible"] or list(sheets)
    if len(visible) == 1:
        return visible[0]
    seen = {name: _Glance.of(sheets[name]) for name in visible}
    largest = max(sheet.cells for sheet in seen.values())

    def rank(name: str) -> tuple[bool, bool, int]:
        sheet = seen[name]
        codebook = any(sheet.describes(x) and x.cells > sheet.cells for x in seen.values())
        substantial = sheet.numbers > len(sheet.texts) or 3 * sheet.cells >= largest
        return not codebook, substantial, min(2, sheet.numeric_rows)

    return max(visible, key=rank)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) is int and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # an id shown as 007
    return "" if value is None else str(value).removesuffix(" 00:00:00")
