"""A table of cells, and its form for data that is in memory already."""

import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import show
from hoc_dist.inputs.ids import plain
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.wording import listing


def fold(name: object) -> str:
    """A name without its case, padding or Unicode form, for matching."""
    return unicodedata.normalize("NFC", str(name)).strip().casefold()


class Table(ABC):
    """Rows and columns, before it is known which columns are ids and which are data."""

    n: int
    width: int
    names: list[Hashable] | None
    origin = 0  # the number of the first column, where columns have no names
    has_index = False  # column 0 is known to name the rows

    @abstractmethod
    def cells(self, column: int, most: int | None = None) -> list[Any]:
        """A column's cells as the user gave them."""

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Float64 (n, len(columns)), NaN where a cell is no number."""

    @abstractmethod
    def row_name(self, row: int) -> str: ...

    def cell(self, row: int, column: int) -> Any:
        return self.cells(column, row + 1)[row]

    def words(self, column: int, most: int | None = None) -> list[str]:
        return ["" if cell is None else str(cell).strip() for cell in self.cells(column, most)]

    def is_empty(self, column: int) -> bool:
        return not (any(self.words(column, 1)) or any(self.words(column)))

    def is_numeric(self, column: int) -> bool | None:
        """Whether a column's type is numeric, or None if types say nothing here."""
        return None

    def fault(self, row: int, column: int) -> str | None:
        """What is wrong with a row as a whole, if that explains a bad cell."""
        return None

    def name(self, column: int) -> Hashable:
        named = self.names is not None and self.names[column] != ""
        return self.names[column] if self.names and named else column + self.origin

    def place(self, row: int, column: int) -> str:
        return f"{self.row_name(row)}, column {show(self.name(column))}"

    def find(self, wanted: Hashable, flag: str, must: bool = True) -> list[int]:
        """The columns that a name picks: exactly, in any case, as a pattern, a list or a range."""
        names = [self.name(column) for column in range(self.width)]
        text = fold(wanted)
        found = (
            [j for j, name in enumerate(names) if name == wanted]
            or [j for j, name in enumerate(names) if fold(name) == text]
            or [j for j, name in enumerate(names) if fnmatchcase(fold(name), text)]
        )
        if not found and isinstance(wanted, str) and "," in wanted:
            return [j for part in wanted.split(",") for j in self.find(part, flag, must)]
        if not found and isinstance(wanted, str) and wanted.count(":") == 1:
            first, last = (self.find(part, flag, must) for part in wanted.split(":"))
            found = [*range(first[0], last[-1] + 1)] if first and last else []
        if must and not found:
            raise InputError(
                f"{flag} {show(wanted)} names no column: "
                f"the columns are {listing([show(name) for name in names], 12)}"
            )
        return found


class ObjectTable(Table):
    """Columns that are NumPy arrays: of numbers, or of any Python objects."""

    def __init__(self, columns: list[np.ndarray], names: list[Hashable] | None = None) -> None:
        self.columns, self.names = columns, names
        self.n, self.width = len(columns[0]) if columns else 0, len(columns)
        self._typed = any(column.dtype.kind in "biuf" for column in columns)

    @classmethod
    def of_frame(cls, frame: Any, use_index: bool) -> "ObjectTable":
        columns = [_column(series) for _, series in frame.items()]
        names = [plain(name) for name in frame.columns]
        index = frame.index
        if use_index and len(index):
            counter = index.dtype.kind in "iu" and index.name is None
            in_order = counter and np.array_equal(index, np.arange(len(index)))
            # What is left of the row numbers after sorting or filtering yields to real names.
            named_by_column = counter and columns and isinstance(columns[0][0], str)
            use_index = not (in_order or named_by_column)
        if use_index:
            columns.insert(0, _column(index.to_flat_index().to_series()))
            names.insert(0, "" if index.name is None else index.name)
        table = cls(columns, names)
        table.has_index = use_index
        return table

    def cells(self, column: int, most: int | None = None) -> list[Any]:
        values = self.columns[column][:most]
        return [plain(v) for v in values] if values.dtype == object else values.tolist()

    def cell(self, row: int, column: int) -> Any:
        return plain(self.columns[column][row])

    def is_numeric(self, column: int) -> bool | None:
        values = self.columns[column]
        if values.dtype.kind in "biuf":
            return True
        strings = self._typed and all(isinstance(cell, str) for cell in values[:1000])
        return False if strings and column == 0 else None

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        values = np.empty((len(columns), self.n))
        for row, column in zip(values, columns, strict=True):
            cells = self.columns[column]
            row[:] = cells if cells.dtype.kind in "biuf" else [_number(cell) for cell in cells]
        return values.T

    def row_name(self, row: int) -> str:
        label = f"id {show(self.cell(row, 0))}" if self.has_index else "counting from 0"
        return f"row {row} ({label})"


def _column(series: Any) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    values = series.astype(object).to_numpy(copy=True)
    values[series.isna().to_numpy()] = None
    return values


def _number(cell: Any) -> float:
    if isinstance(cell, str):
        return math.nan if "," in cell else to_number(cell.strip())
    try:
        return math.nan if isinstance(cell, complex) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
