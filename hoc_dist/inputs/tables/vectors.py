"""A column with a whole vector in each cell: a list, an array, or text such as [0.1, 0.2]."""

import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import show
from hoc_dist.inputs.ids import is_missing
from hoc_dist.inputs.tables.table import Table
from hoc_dist.wording import count, listing

_SAMPLE = 20
# What Python, NumPy, PyTorch and SQL write around the numbers.
_WRAPPING = re.compile(r"(np\.)?(float|u?int)\d+\(|\b(array|tensor)\(|dtype=[\w.]+")
_PUNCTUATION = str.maketrans("[](){},;|\n'\"", " " * 12)
_BRACKETED = re.compile(r"(array|tensor)?[\[({][\s\[]*((np\.\w+\()?[-+.\d]|['\"]-?\d*\.\d)")
_BARE = re.compile(r"(-?\d+(\.\d+)?(e[-+]?\d+)?[ ,;|]+)+-?\d+(\.\d+)?(e[-+]?\d+)?", re.I)


def to_vector(cell: Any) -> np.ndarray | None:
    """The numbers in a cell, or None if it holds no vector.

    >>> to_vector("[1, 2.5]").tolist(), to_vector("0.5 1.5").tolist(), to_vector("1,234.5")
    ([1.0, 2.5], [0.5, 1.5], None)
    """
    if isinstance(cell, dict) and cell.get("indices", ()) is None:
        cell = cell.get("values")  # a dense vector of Spark
    if isinstance(cell, np.ndarray) and cell.dtype.kind in "biuf":
        return cell if cell.ndim == 1 else cell[0] if cell.shape[:-1] == (1,) else None
    if isinstance(cell, str):
        cell = cell.strip()
        bracketed = _BRACKETED.match(cell) and cell[-1] in "])}"
        if not (bracketed or (cell.count(".") > 1 and _BARE.fullmatch(cell))):
            return None
        if "(" in cell:
            cell = _WRAPPING.sub("", cell)
        cell = cell.translate(_PUNCTUATION).split()
    elif not isinstance(cell, list | tuple | np.ndarray) or any(isinstance(x, str) for x in cell):
        return None
    try:
        vector = np.array(cell, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    return to_vector(vector)


def is_vector(cell: Any) -> bool:
    """Whether a cell holds two or more numbers, or did before NumPy left some out to print it."""
    vector = to_vector(cell.replace("...", "") if isinstance(cell, str) else cell)
    return vector is not None and len(vector) > 1


def vector_length(table: Table, column: int) -> int:
    """The usual length of a column's vectors, or 0. Lists of many lengths are no vectors."""
    if table.is_numeric(column) or (column == 0 and table.has_index):
        return 0
    cells = [cell for cell in table.cells(column, _SAMPLE) if not is_missing(cell)]
    if not cells:
        cells = [*islice((cell for cell in table.cells(column) if not is_missing(cell)), _SAMPLE)]
    if not any(map(is_vector, cells[:3])):
        return 0
    vectors = [to_vector(c.replace("...", "") if isinstance(c, str) else c) for c in cells]
    length, times = Counter(len(v) for v in vectors if v is not None).most_common(1)[0]
    # Lists of whole numbers, such as tags or tokens, differ in length by nature.
    whole = all((v == np.rint(v)).all() for v in vectors if v is not None)
    return length if length > 1 and times >= (0.9 if whole else 0.5) * len(cells) else 0


def _all_short(table: Table, column: int) -> bool:
    return all(getattr(cell, "dtype", None) == np.float32 for cell in table.cells(column))


class Vectors:
    """A column of vectors as an array whose rows are made on demand.

    With `gaps`, an empty cell is a row of NaN.
    """

    def __init__(self, table: Table, column: int, length: int, gaps: bool = False) -> None:
        self.table, self.column, self.shape, self.gaps = table, column, (table.n, length), gaps
        short = getattr(table.cell(0, column), "dtype", None) == np.float32
        self.dtype = np.dtype(np.float32 if short and _all_short(table, column) else np.float64)

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.table.n)
        values = np.empty((stop - start, self.shape[1]), self.dtype)
        for row in range(start, stop):
            cell = self.table.cell(row, self.column)
            vector = to_vector(cell)
            if vector is None and self.gaps and is_missing(cell):
                vector = np.full(self.shape[1], np.nan)
            if vector is None or len(vector) != self.shape[1]:
                where = self.table.place(row, self.column)
                drop = self.table.way_to_drop(row) if row + 1 == self.table.n else ""
                raise InputError(f"{where} {self._fault(cell, vector)}{drop}")
            values[row - start] = vector
        return values

    def _fault(self, cell: Any, vector: np.ndarray | None) -> str:
        if vector is not None:
            return (
                f"has {count(len(vector), 'number')}, but the other vectors have "
                f"{self.shape[1]:,}: correct it, or remove the row"
            )
        if isinstance(cell, str) and "..." in cell:
            return "was saved with '...' for most of its numbers: save it as a list, or as Parquet"
        if is_missing(cell):
            empty = [at for at, x in enumerate(self.table.cells(self.column)) if is_missing(x)]
            others = listing([self.table.row_name(at) for at in empty[1:3]], 2, len(empty) - 1)
            more = f", nor has {others}" if others else ""
            return f"has no vector{more}: fill it in, or give --missing drop"
        return f"is {show(cell)}, which is not a vector of numbers: correct it, or remove the row"
