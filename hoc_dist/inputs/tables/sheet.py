"""A table of text as people save it: titles, a header or none, gaps, and decimal marks."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.tables.cells import (
    TRUTH,
    counts_up,
    has_padded_numbers,
    is_no_value,
    is_number,
    is_percent,
    is_word,
)
from hoc_dist.inputs.tables.header import find_header
from hoc_dist.inputs.tables.numbers import find_marks, parse_numbers
from hoc_dist.inputs.tables.rows import JOIN, Rows
from hoc_dist.inputs.tables.table import SAMPLE, Table
from hoc_dist.inputs.tables.vectors import is_vector
from hoc_dist.wording import count

_HEAD = 200  # rows in which the header is sought
_HEAD_CELLS = 200_000
_CACHED_CELLS = 2**20
_BLOCK_ROWS = 12  # at either end of a table
_EIGENVALUES = re.compile(r"eig(en)?[ _]?val(ue)?s?", re.I)
_BLOCK_NAME = re.compile(
    rf"{_EIGENVALUES.pattern}|(proportion|% variation|cumulative|variance).{{0,20}}"
    r"|species|site|biplot|site constraints",
    re.I,
)


def _heads(rows: Rows, row: int) -> bool:
    """Whether no row of a node comes before this one."""
    firsts = (rows.split(before)[0] for before in range(1, row))
    return all(is_number(cell) or _BLOCK_NAME.fullmatch(cell) for cell in firsts)


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether the row under a header has neither the id nor the numbers that the next one has."""
    no_id = not row[0] and is_word(below[0])
    return no_id and any(map(is_number, below)) and not any(map(is_number, row))


def _with_plain_numbers(head: list[list[str]]) -> list[list[str]]:
    """The rows with a number for each vector, percentage or truth value in a column of such."""
    plain = [row.copy() for row in head]
    for kind in (is_vector, is_percent, lambda cell: cell.casefold() in TRUTH):
        columns = {
            j for row in head[1:][-3:] or head for j, cell in enumerate(row[:50]) if kind(cell)
        }
        for row in plain:
            for column in columns:
                if column < len(row) and kind(row[column]):
                    row[column] = "0.5"
    return plain


class TextTable(Table):
    """The rows of a delimited file or a worksheet. Given `names`, all of them are data."""

    origin = 1

    def __init__(
        self,
        rows: Rows,
        delimiter: str | None,
        context: Context,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        super().__init__()
        self.rows, self.delimiter, self.context = rows, delimiter, context
        context.held += rows.nbytes
        if not len(rows):
            raise InputError("the input is empty: it needs at least one row of data")
        if names is None:
            while self.rows.starting_with(JOIN).all():
                self.rows = self.rows.without_margin()
            self._drop_comments()
        self.rows = self.rows[: context.kept_rows(len(self.rows)).stop]
        if names is None and context.reading.kind in (None, "points"):
            self._refuse_eigenvalues()
        header: Any = names or self._take_header()
        self.rows = self.rows[context.reading.skip_first or 0 :]
        self.n = len(self.rows)
        if not self.n:
            raise InputError("the input is empty: it has a header but no rows of data")
        self._set_columns(header, names is None)
        self._head = [self._split(row) for row in range(min(self.n, SAMPLE))]
        self._sample = [self._split(row) for row in self.sample_rows()]
        self._spans = range(0), np.empty(0), np.empty(0)

    @property
    def _matrix(self) -> bool:
        return self.context.reading.kind in ("matrix", "cut-metric")

    def _refuse_eigenvalues(self) -> None:
        """Programs for ordination write blocks of other figures above and below the coordinates."""
        rows, n = self.rows, len(self.rows)
        ends = sorted({*range(min(n, _BLOCK_ROWS)), *range(max(0, n - _BLOCK_ROWS), n)})
        marked = [row for row in ends if _BLOCK_NAME.fullmatch(rows.split(row)[0])]
        figures = [row for row in marked if all(map(is_number, rows.split(row)[1:5]))]
        if not any(_EIGENVALUES.match(rows.split(row)[0]) for row in figures):
            return
        # A block's name may have its figures on the next line, but the nodes' rows have ids.
        above = [row + 1 for row in figures if row < min(_BLOCK_ROWS, n - 2) and _heads(rows, row)]
        first = max(above, default=0)
        while 0 < first < n - 1 and all(map(is_number, rows.split(first))):
            first += 1
        below = [row for row in figures if row >= first]
        flags = [f"--skip-rows {rows.lines[first] - 1}"] if first else []
        flags += [self.context.skip_last(n - below[0])] if below else []
        raise InputError(
            f"{self.row_name(figures[0])} starts a block of {show(rows.split(figures[0])[0])}, "
            f"not a node: to read the coordinates alone, give {' '.join(flags)}"
        )

    def _take_header(self) -> list[str] | None:
        rows, context = self.rows, self.context
        most = min(_HEAD, max(30, _HEAD_CELLS // int(rows.lengths[:_HEAD].max())), len(rows))
        head = [rows.split(row) for row in range(most)]
        plain = _with_plain_numbers(head)
        lines = rows.lines[:most].tolist()
        start, header = find_header(plain, lines, len(rows), self.delimiter, context)
        if header is not None and header is plain[start - 1]:
            header = head[start - 1]  # as it was spelled
        if titles := start - (header is not None):
            top = show(" ".join(head[0]).strip())
            context.details.append(f"left out {count(titles, 'line')} above the table ({top})")
        if header is None:
            context.details.append("no header")
            context.headerless = context.reading.header is None
        elif (
            most > start + 1
            and _is_units(*plain[start : start + 2])
            and not context.reading.skip_first
        ):
            context.details.append(f"left out {self.row_name(start)}, which holds units")
            start += 1
        rows = rows[start:]
        while header and len(rows) and not header[0] and rows.starting_with(JOIN).all():
            header, rows = header[1:], rows.without_margin()
        self.rows = rows
        return header

    def _drop_comments(self) -> None:
        """Drop those in and below the table. The last one above it may be the header."""
        comments = self.rows.starting_with("#")
        for row in np.flatnonzero(comments).tolist():
            comments[row] = self._is_comment(self.rows.split(row))
        comments &= ~np.logical_and.accumulate(comments)
        if comments.any():
            self.context.details.append(f"left out {count(int(comments.sum()), 'comment')}")
            self.rows = self.rows[~comments]

    def _is_comment(self, cells: list[str]) -> bool:
        """An id may start with # too, but numbers follow it."""
        if self.delimiter == " ":
            return cells[0] == "#"
        return cells[0].startswith("# ") and not any(map(is_number, cells[1:]))

    def _set_columns(self, header: list[str] | None, tidy: bool) -> None:
        lengths = self.rows.lengths
        longest, usual = int(lengths.max()), int(lengths.min())
        if usual < longest:
            counts = np.bincount(lengths)
            usual = int(lengths[(counts == counts.max())[lengths].argmax()])
        if tidy and header and len(header) == longest - 1 and (usual == longest or self._matrix):
            firsts = self.rows.cells(*(values[:, 0] for values in self.rows.spans([0])))
            # R leaves out the heading of the row names.
            if all(map(is_word, firsts)) or counts_up(firsts) or set(firsts) == set(header):
                header = ["", *header]
        self.width = len(header) if header else longest if self._matrix else usual
        if header is None and self.context.reading.kind == "edges":
            self.width = max(usual, min(longest, 3))
        if longest > self.width:
            row = int((lengths > self.width).argmax())
            others = "the header has" if header else "most rows have"
            way_out = ", or check --delimiter"
            if header is None and self.context.reading.kind == "edges" and self.delimiter == " ":
                way_out = "; for lists of neighbours, give --input-format adjlist"
            way_out = self.way_to_drop(row) or way_out
            raise InputError(f"{self._ragged(row, others)}: correct the row{way_out}")
        self.names = None if header is None else [*header]
        self.has_index = bool(header and len(header) > 1 and header[0] in ("", "Unnamed: 0"))
        if self._matrix:
            self._shift_upper_triangle()
        if tidy:
            self._drop_blank_columns()

    def _rewrite(self, rows: Iterable[list[str]]) -> None:
        self.rows = Rows.of_cells(zip(self.rows.lines.tolist(), rows, strict=True), self.context)

    def _shift_upper_triangle(self) -> None:
        """Move rows that get shorter one by one to the right, where they belong."""
        lengths = self.rows.lengths
        if self.n < 2 or (np.diff(lengths) != -1).any() or lengths[-1] > 2:
            return
        label = int(self.has_index or is_word(self.rows.split(0)[0]))
        self._rewrite(
            cells[:label] + [""] * (self.width - len(cells)) + cells[label:]
            for cells in map(self.rows.split, range(self.n))
        )

    def _drop_blank_columns(self) -> None:
        if self._matrix and self.names is None:
            return  # there, a blank column is part of a triangle
        blank = {j for j in range(self.width) if not (self.names and self.names[j])}
        for row in range(self.n):
            if not blank:
                return
            cells = self._split(row)
            blank = {j for j in blank if not cells[j]}
        if blank:
            keep = [j for j in range(self.width) if j not in blank]
            self._rewrite([cells[j] for j in keep] for cells in map(self._split, range(self.n)))
            self.names = self.names and [self.names[j] for j in keep]
            self.width = len(keep)

    def _split(self, row: int) -> list[str]:
        cells = self.rows.split(row)
        return cells + [""] * (self.width - len(cells))

    def _ragged(self, row: int, others: str) -> str:
        values = count(int(self.rows.lengths[row]), "value")
        return f"{self.row_name(row)} has {values}, but {others} {self.width:,}"

    def row_name(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.rows.lines[row]}"

    def row(self, row: int) -> list[str]:
        return self._split(row)

    def cell(self, row: int, column: int) -> str:
        return self._split(row)[column]

    def cells(self, column: int, most: int | None = None) -> list[str]:
        if min(self.n, most or self.n) <= SAMPLE:
            return [cells[column] for cells in self._head[:most]]
        if column not in self._spans[0]:  # its neighbours are likely to be asked for next
            columns = range(column, min(self.width, column + max(1, _CACHED_CELLS // self.n)))
            self._spans = columns, *self.rows.spans(columns)
        columns, starts, sizes = self._spans
        at = columns.index(column)
        return self.rows.cells(starts[:most, at], sizes[:most, at])

    words = cells

    def has_codes(self, column: int) -> bool:
        starts, sizes = (values[:, 0] for values in self.rows.spans([column]))
        data = self.rows.codes
        likely = (data[starts] == ord("0")) & (data[starts + 1] != ord(".")) & (sizes > 1)
        return has_padded_numbers(self.rows.cells(starts[likely], sizes[likely]))

    def sample(self, column: int, size: int = SAMPLE) -> list[str]:
        if size == SAMPLE:
            return [cells[column] for cells in self._sample]
        some = self.rows[np.array(self.sample_rows(size))]
        if some.is_large:
            return some.cells(*(values[:, 0] for values in some.spans([column])))
        return [self.cell(row, column) for row in self.sample_rows(size)]

    def factorize(self, columns: Sequence[int]) -> tuple[np.ndarray, list[Any]]:
        return self.rows.factorize(columns)

    def fault(self, row: int, column: int) -> tuple[str, str] | None:
        cells, where = self._split(row), self.place(row, column)
        cell = cells[column]
        if column >= self.rows.lengths[row]:
            missing = f"column {show(self.name(column))} is missing"
            return f"{self._ragged(row, 'the table has')} ({missing})", "fill it in"
        if is_number(cell):
            return (
                f"{where} is {show(cell)}, whose decimal mark is not that of the other numbers",
                "correct it, or check --decimal",
            )
        if not is_word(cell) or is_no_value(cell):
            return None
        what = f"{where} is {show(cell)}, not a number"
        if row == 0 and self.names is None:
            return what, "correct it, or give --header"
        if self.n > 1 and not any(map(str.isdigit, "".join(cells))):
            if row == 0:
                skip = f"--skip-rows {self.rows.lines[0] - 1}"
                return what, f"correct it, or give {skip} if the table's header is there"
            return what, "correct it, or remove the row if it is a second header or a remark"
        return None

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        decimal = self.context.reading.decimal or self._decimal_mark(columns)
        if decimal == ",":
            self.context.details.append("decimal commas")
        if any(cells[column].endswith("%") for cells in self._sample for column in columns):
            self.context.details.append("percent signs dropped")
        truths = [at for at, column in enumerate(columns) if self.is_boolean(column)]
        values = parse_numbers(self.rows, columns, decimal)
        for at in truths:
            values[:, at] = self.truth_values(columns[at])
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        data = self.rows.data
        if data.find(b".", 0) < 0 and data.find(b",", 0) < 0:
            return "."
        shown, doubtful, mixed = find_marks(self.rows, columns)
        if shown or not doubtful:
            return shown or "."
        if self.delimiter == ";" and list(doubtful) == [","]:
            return ","
        row, column = doubtful.get(",") or doubtful["."]
        doubt = (
            f"{self.place(row, column)} is {show(self.cell(row, column))}, which may have "
            "decimals or thousands"
        )
        if "," in doubtful or (self.delimiter == ";" and mixed):
            raise InputError(f"{doubt}: name the decimal mark with --decimal . or --decimal ,")
        if mixed and self.delimiter:  # a worksheet's numbers have no thousands marks
            self.context.warnings.append(
                f"{doubt}, and was read with decimals: "
                "if the point marks thousands, give --decimal ,"
            )
        return "."
