"""The numbers of a text table, and their decimal mark."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.inputs.tables.cells import decimal_marks, to_number
from hoc_dist.inputs.tables.rows import JOIN, Rows

_PERCENT = re.compile(rb"(?<=\d)(?: |\xc2\xa0|\xe2\x80\xaf)?%(?=[\0\n])")


class Marks(NamedTuple):
    """What a table shows of its decimal mark. 1,234 and 1.234 could have either."""

    shown: str | None  # by the first number that can have only one
    doubtful: dict[str, tuple[int, int]]  # for each mark, the first row and column with it
    mixed: set[int]  # columns that have both doubtful numbers and numbers with no mark


def _text(part: Rows) -> bytes:
    text = part.text()
    return _PERCENT.sub(b"", text) if b"%" in text else text


def _picked(text: bytes, columns: Sequence[int]) -> Iterator[list[str]]:
    for line in text.decode(errors="replace").split("\n")[:-1]:
        cells = line.split(JOIN)
        yield [cells[column] if column < len(cells) else "" for column in columns]


def find_marks(rows: Rows, columns: Sequence[int]) -> Marks:
    doubtful: dict[str, tuple[int, int]] = {}
    marked, bare = set(), set()
    for span, part in rows.parts():
        text = _text(part)
        if not re.search(rb"[\0\n][-+]?\d*[.,]\d|\d{3}[.,]", b"\n" + text):
            bare |= set(columns)
            continue
        for row, cells in enumerate(_picked(text, columns), span.start):
            for column, cell in zip(columns, cells, strict=True):
                if "," not in cell and "." not in cell:
                    bare |= {column} if cell else set()
                elif len(marks := decimal_marks(cell)) == 1:
                    return Marks(marks, {}, set())
                elif marks:
                    doubtful.setdefault("," if "," in cell else ".", (row, column))
                    marked.add(column)
    return Marks(None, doubtful, marked & bare)


def parse_numbers(rows: Rows, columns: Sequence[int], decimal: str) -> np.ndarray:
    """Float64 (rows, columns), with NaN where a cell is no number. Percent signs are dropped."""
    values = np.empty((len(rows), len(columns)))
    for span, part in rows.parts():
        text = _text(part)
        try:  # the usual case, in C; it rounds as float() does
            plain = text if decimal == "." else text.replace(b".", b"x").replace(b",", b".")
            found = np.loadtxt(
                io.StringIO(plain.decode(errors="replace"), newline="\n"),
                delimiter=JOIN,
                comments=None,
                usecols=list(columns),
                ndmin=2,
            )
            values[span] = found.reshape(len(part), len(columns))
        except ValueError:
            for row, cells in enumerate(_picked(text, columns), span.start):
                values[row] = [to_number(cell, decimal) if cell else np.nan for cell in cells]
    return values
