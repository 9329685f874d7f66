"""A table of text as people save it: titles, a header or none, gaps, and decimal marks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from operator import itemgetter

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.tables.cells import counts_up, decimal_marks, is_number, is_word, to_number
from hoc_dist.inputs.tables.header import find_header
from hoc_dist.inputs.tables.table import Table
from hoc_dist.inputs.tables.text import JOIN, Row
from hoc_dist.inputs.tables.vectors import is_vector
from hoc_dist.wording import count

_HEAD = 200


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether the row under a header has neither the id nor the numbers that the next one has."""
    no_id = not row[0] and is_word(below[0])
    return no_id and any(map(is_number, below)) and not any(map(is_number, row))


class TextTable(Table):
    """The rows of a delimited file or a worksheet."""

    origin = 1

    def __init__(self, rows: Iterable[Row], delimiter: str | None, context: Context) -> None:
        self.delimiter, self.context = delimiter, context
        self.lines: list[int] = []
        self.rows: list[str] = []
        for line, joined in rows:
            if row := joined.rstrip(JOIN):
                self.lines.append(line)
                self.rows.append(row)
        if not self.rows:
            raise InputError("the input is empty: it needs at least one row of data")
        self._drop_margin()
        self._drop_comments()
        header = self._take_header()
        self.n = len(self.rows)
        if not self.n:
            raise InputError("the input is empty: it has a header but no rows of data")
        self.lengths = np.array([row.count(JOIN) + 1 for row in self.rows])
        self._set_columns(header)
        self._head = [self._split(row) for row in self.rows[:_HEAD]]

    @property
    def _matrix(self) -> bool:
        return self.context.reading.kind in ("matrix", "cut-metric")

    def _drop_margin(self) -> None:
        while all(row[0] == JOIN for row in self.rows):
            self.rows = [row[1:] for row in self.rows]

    def _take_header(self) -> list[str] | None:
        head = [row.split(JOIN) for row in self.rows[:_HEAD]]
        plain = [
            ["0.5" if is_vector(cell) else cell for cell in row[:50]] + row[50:] for row in head
        ]
        start, header = find_header(plain, self.lines, len(self.rows), self.delimiter, self.context)
        if titles := start - (header is not None):
            top = show(" ".join(head[0]).strip())
            self.context.details.append(f"left out {count(titles, 'line')} above the table ({top})")
        if header is None:
            self.context.details.append("no header")
        del self.rows[:start], self.lines[:start]
        if header and len(head) > start + 1 and _is_units(head[start], head[start + 1]):
            self.context.details.append(f"left out {self.row_name(0)}, which holds units")
            del self.rows[0], self.lines[0]
        while header and self.rows and not header[0] and all(r[0] == JOIN for r in self.rows):
            header, self.rows = header[1:], [row[1:] for row in self.rows]
        return header

    def _drop_comments(self) -> None:
        """Drop those in and below the table. The last one above it may be the header."""
        comments = {i for i, row in enumerate(self.rows) if row[0] == "#" and self._is_comment(row)}
        comments -= set(takewhile(comments.__contains__, range(len(self.rows))))
        if comments:
            self.context.details.append(f"left out {count(len(comments), 'comment')}")
            self.rows = [row for i, row in enumerate(self.rows) if i not in comments]
            self.lines = [line for i, line in enumerate(self.lines) if i not in comments]

    def _is_comment(self, row: str) -> bool:
        """An id may start with # too, but numbers follow it."""
        first, *rest = row.split(JOIN)
        if self.delimiter == " ":
            return first == "#"
        return first.startswith("# ") and not any(map(is_number, rest))

    def _set_columns(self, header: list[str] | None) -> None:
        longest = int(self.lengths.max())
        usual = Counter(self.lengths.tolist()).most_common(1)[0][0]
        if header and len(header) == longest - 1 and (usual == longest or self._matrix):
            firsts = [row.partition(JOIN)[0] for row in self.rows]
            # R leaves out the heading of the row names.
            if all(map(is_word, firsts)) or counts_up(firsts) or set(firsts) == set(header):
                header = ["", *header]
        self.width = len(header) if header else longest if self._matrix else usual
        if header is None and self.context.reading.kind == "edges":
            self.width = max(usual, min(longest, 3))
        if longest > self.width:
            row = int((self.lengths > self.width).argmax())
            raise InputError(self._ragged(row, "the header has" if header else "most rows have"))
        self.names = None if header is None else [*header]
        self.has_index = bool(header and len(header) > 1 and header[0] in ("", "Unnamed: 0"))
        if self._matrix:
            self._shift_upper_triangle()
        self._drop_blank_columns()

    def _shift_upper_triangle(self) -> None:
        """Move rows that get shorter one by one to the right, where they belong."""
        if self.n < 2 or (np.diff(self.lengths) != -1).any() or self.lengths[-1] > 2:
            return
        labelled = self.has_index or is_word(self.rows[0].partition(JOIN)[0])
        for i, row in enumerate(self.rows):
            cells = row.split(JOIN)
            cells[labelled:labelled] = [""] * (self.width - len(cells))
            self.rows[i] = JOIN.join(cells)
        self.lengths[:] = self.width

    def _drop_blank_columns(self) -> None:
        if self._matrix and self.names is None:
            return  # there, a blank column is part of a triangle
        blank = {j for j in range(self.width) if not (self.names and self.names[j])}
        for row in self.rows:
            if not blank:
                return
            cells = self._split(row)
            blank = {j for j in blank if not cells[j]}
        if blank:
            keep = [j for j in range(self.width) if j not in blank]
            self.rows = [JOIN.join(c[j] for j in keep) for c in map(self._split, self.rows)]
            self.names = self.names and [self.names[j] for j in keep]
            self.lengths = np.searchsorted(keep, self.lengths)
            self.width = len(keep)

    def _split(self, row: str) -> list[str]:
        cells = row.split(JOIN)
        return cells + [""] * (self.width - len(cells))

    def _ragged(self, row: int, others: str, detail: str = "") -> str:
        return (
            f"{self.row_name(row)} has {count(int(self.lengths[row]), 'value')}, but {others} "
            f"{self.width:,}{detail}: correct the row, or check --delimiter"
        )

    def row_name(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def cell(self, row: int, column: int) -> str:
        return self._split(self.rows[row])[column]

    def cells(self, column: int, most: int | None = None) -> list[str]:
        if min(self.n, most or self.n) <= _HEAD:
            return [cells[column] for cells in self._head[:most]]
        if column < self.lengths.min():
            return [row.split(JOIN, column + 1)[column] for row in self.rows[:most]]
        parts = (row.split(JOIN, column + 1) for row in self.rows[:most])
        return [cells[column] if column < len(cells) else "" for cells in parts]

    words = cells

    def fault(self, row: int, column: int) -> str | None:
        cells, where = self._split(self.rows[row]), self.place(row, column)
        cell = cells[column]
        if column >= self.lengths[row]:
            return self._ragged(
                row, "the table has", f" (column {show(self.name(column))} is missing)"
            )
        if is_number(cell):
            return (
                f"{where} is {show(cell)}, whose decimal mark is not that of the other "
                "numbers: correct it, or check --decimal"
            )
        if row == 0 and is_word(cell) and self.names is None:
            return f"{where} is {show(cell)}, not a number: correct it, or give --header"
        if self.n > 1 and is_word(cell) and not any(map(str.isdigit, "".join(cells))):
            way_out = (
                f"give --skip-rows {self.lines[0] - 1} if the table's header is there"
                if row == 0
                else "remove the row if it is a second header or a remark"
            )
            return f"{where} is {show(cell)}, not a number: correct it, or {way_out}"
        return None

    def _picked(self, columns: Sequence[int]) -> Iterator[Sequence[str]]:
        pick = itemgetter(*columns)
        for row in self.rows:
            cells = pick(self._split(row))
            yield (cells,) if len(columns) == 1 else cells

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        decimal = self.context.reading.decimal or self._decimal_mark(columns)
        if decimal == ",":
            self.context.details.append("decimal commas")
        else:
            try:  # the usual case, in C; it rounds as float() does
                return np.loadtxt(
                    self.rows, delimiter=JOIN, comments=None, usecols=list(columns), ndmin=2
                )
            except ValueError:
                pass
        values = np.empty((self.n, len(columns)))
        for row, cells in enumerate(self._picked(columns)):
            values[row] = [to_number(cell, decimal) if cell else np.nan for cell in cells]
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """The mark that the first telling number shows. 1,234 and 1.234 tell nothing."""
        if self.delimiter != ";" and not any("," in row for row in self.rows):
            return "."
        doubtful: dict[str, tuple[int, int]] = {}
        marked, bare = set(), set()
        for row, cells in enumerate(self._picked(columns)):
            for column, cell in zip(columns, cells, strict=True):
                if "," not in cell and "." not in cell:
                    bare.add(column)
                elif len(marks := decimal_marks(cell)) == 1:
                    return marks
                elif marks:
                    doubtful.setdefault("," if "," in cell else ".", (row, column))
                    marked.add(column)
        if self.delimiter == ";" and list(doubtful) == [","]:
            return ","
        if "," in doubtful or (self.delimiter == ";" and marked & bare):
            row, column = doubtful.get(",") or doubtful["."]
            raise InputError(
                f"{self.place(row, column)} is {show(self.cell(row, column))}, which may have "
                "decimals or thousands: name the decimal mark with --decimal . or --decimal ,"
            )
        return "."
