"""A table of cells, and its form for data that is in memory already."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.arrow import to_frame
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.ids import plain
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.tables.cells import (
    MISSING,
    TRUTH,
    has_padded_numbers,
    is_number,
    is_percent,
    to_number,
)
from hoc_dist.wording import listing

SAMPLE = 24  # rows from all over a table that show what most columns hold
_MOST_REMARKS = 20  # rows above or below the data


class Table(ABC):
    """Rows and columns, before it is known which columns are ids and which are data."""

    n: int
    width: int
    names: list[Hashable] | None
    origin = 0  # the number of the first column, where columns have no names
    has_index = False  # column 0 is known to name the rows
    context: Context

    def __init__(self) -> None:
        self.categories: set[int] = set()  # columns that are known to be no numbers
        self.categorical: set[int] = set()  # and that pandas or Arrow type as categories
        self.text_columns: dict[int, bool] = {}  # those that have been judged

    @abstractmethod
    def cells(self, column: int, most: int | None = None) -> list[Any]:
        """A column's cells as the user gave them."""

    @abstractmethod
    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Floats (n, len(columns)), NaN where a cell is no number."""

    @abstractmethod
    def row_name(self, row: int) -> str: ...

    def cell(self, row: int, column: int) -> Any:
        return self.cells(column, row + 1)[row]

    def row(self, row: int) -> list[str]:
        return [_word(self.cell(row, column)) for column in range(min(self.width, 100))]

    def sample_rows(self, size: int = SAMPLE) -> list[int]:
        return np.linspace(0, self.n - 1, min(self.n, size)).round().astype(int).tolist()

    def sample(self, column: int, size: int = SAMPLE) -> list[str]:
        """Some cells from all over a column, as text."""
        return [_word(self.cell(row, column)) for row in self.sample_rows(size)]

    def is_boolean(self, column: int) -> bool:
        """Whether a column that is not typed as numbers holds True and False."""
        untyped = self.is_numeric(column) is not True
        return untyped and all(cell.casefold() in TRUTH for cell in self.sample(column))

    def truth_values(self, column: int) -> list[float]:
        return [TRUTH.get(cell.casefold(), math.nan) for cell in self.words(column)]

    def factorize(self, columns: Sequence[int]) -> tuple[np.ndarray, list[Any]]:
        """Number the distinct cells of some columns as they appear, row by row."""
        cells = zip(*(self.cells(column) for column in columns), strict=True)
        seen: dict[Any, int] = {}
        codes = (seen.setdefault(cell, len(seen)) for row in cells for cell in row)
        return np.fromiter(codes, np.int64).reshape(self.n, len(columns)), list(seen)

    def way_to_drop(self, row: int) -> str:
        """The flag that leaves a row out, if it is among remarks above or below the data."""

        def numbers(row: int) -> set[int]:
            cells = enumerate(self.row(row)[:100])
            return {j for j, cell in cells if is_number(cell) or is_percent(cell)}

        usual = max(map(numbers, self.sample_rows(5)), key=len)

        def remarks(rows: range) -> bool:
            few = len(rows) <= min(_MOST_REMARKS, self.n - 1)
            return few and all(2 * len(numbers(row) & usual) < max(1, len(usual)) for row in rows)

        if remarks(range(row, self.n)):
            return f"; for a footnote, give {self.context.skip_last(self.n - row)}"
        if remarks(range(row + 1)):
            while usual and remarks(range(row + 2)):
                row += 1
            return f"; for units or a remark, give {self.context.skip_first(row + 1)}"
        return ""

    def words(self, column: int, most: int | None = None) -> list[str]:
        return [_word(cell) for cell in self.cells(column, most)]

    def has_codes(self, column: int) -> bool:
        """Whether a column holds a code such as 007."""
        return has_padded_numbers(self.words(column))

    def is_empty(self, column: int) -> bool:
        """Whether a column holds nothing but gaps and marks for them, such as NA."""
        if self.is_numeric(column) or any(c.casefold() not in MISSING for c in self.sample(column)):
            return False
        return all(cell.casefold() in MISSING for cell in set(self.words(column)))

    def is_numeric(self, column: int) -> bool | None:
        """Whether a column's type is numeric, or None if types say nothing here."""
        return False if column in self.categories else None

    def fault(self, row: int, column: int) -> tuple[str, str] | None:
        """What is wrong with a row as a whole, if that explains a bad cell, and the remedy."""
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
        super().__init__()
        self.columns, self.names = columns, names
        self.skipped = 0  # rows above the first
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
        typed = enumerate(frame.dtypes, int(use_index))
        table.categorical = {j for j, dtype in typed if dtype.name == "category"}
        return table

    def start(self, context: Context) -> None:
        """Take up the settings, which may leave out rows."""
        rows = context.kept_rows(self.n)
        self.columns = [column[rows] for column in self.columns]
        self.context, self.skipped, self.n = context, rows.start, rows.stop - rows.start

    def factorize(self, columns: Sequence[int]) -> tuple[np.ndarray, list[Any]]:
        import pandas as pd

        arrays = [self.columns[column] for column in columns]
        kinds = {array.dtype.kind for array in arrays}
        text = kinds == {"O"} and {pd.api.types.infer_dtype(a, skipna=False) for a in arrays} == {
            "string"
        }
        if not (text or kinds in ({"i"}, {"u"}, {"f"})):
            return super().factorize(columns)
        codes, names = pd.factorize(np.column_stack(arrays).ravel(), use_na_sentinel=False)
        return codes.reshape(self.n, len(columns)), [*map(str, names)] if text else names.tolist()

    def cells(self, column: int, most: int | None = None) -> list[Any]:
        values = self.columns[column][:most]
        cells = values.tolist()
        ready = values.dtype != object or set(map(type, cells)) <= {str, np.ndarray, type(None)}
        return cells if ready else [plain(cell) for cell in cells]

    def cell(self, row: int, column: int) -> Any:
        return plain(self.columns[column][row])

    def is_numeric(self, column: int) -> bool | None:
        values = self.columns[column]
        if values.dtype.kind in "biuf":
            return True
        strings = self._typed and all(isinstance(cell, str) for cell in values[:1000])
        return False if strings and column == 0 else None

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        short = all(self.columns[column].dtype == np.float32 for column in columns)
        values = np.empty((len(columns), self.n), np.float32 if short else np.float64)
        for row, column in zip(values, columns, strict=True):
            cells = self.columns[column]
            if cells.dtype.kind in "biuf":
                row[:] = cells
            elif self.is_boolean(column):
                row[:] = self.truth_values(column)
            else:
                row[:] = [_number(cell) for cell in cells]
        return values.T

    def row_name(self, row: int) -> str:
        label = f"id {show(self.cell(row, 0))}" if self.has_index else "counting from 0"
        return f"row {row + self.skipped} ({label})"


def _word(cell: Any) -> str:
    return "" if cell is None else str(cell).strip()


def _column(series: Any) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    if series.dtype.name in ("str", "string"):  # one Python string for all copies of a name
        codes, names = series.factorize()
        return np.append(names.to_numpy(object), np.array([None]))[codes]
    arrow = getattr(series.dtype, "pyarrow_dtype", None)
    if arrow is not None and getattr(arrow, "storage_type", arrow).num_fields:  # lists, structs
        import pyarrow

        return _column(to_frame(pyarrow.table({"": pyarrow.array(series)}))[""])
    values = series.astype(object).to_numpy(copy=True)
    values[series.isna().to_numpy()] = None
    return values


def _number(cell: Any) -> float:
    if isinstance(cell, str):
        return math.nan if "," in cell else to_number(cell.strip().removesuffix("%").rstrip())
    try:
        return math.nan if isinstance(cell, complex) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
