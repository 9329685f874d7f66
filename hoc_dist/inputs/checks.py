"""The checks and the wording that every kind of input shares."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_DIRECTED_NODES, MAX_NODES, show_bytes
from hoc_dist.reading import Reading
from hoc_dist.wording import count

# The cut metric is float32, and Ward's heights exceed the distances: leave room below 3e38.
LARGEST = 1e30
SYMMETRY_TOLERANCE = 1e-6
BLOCK_VALUES = 2**20
BYTES_PER_NODE = 80  # of points: its number as a Python int, and the arrays that sort the rows
_BYTES_PER_EDGE = 72  # at the peak, while the ends are numbered or repeated pairs are merged
_BYTES_PER_NAME = 130  # a short Python string, and its entries in a list and a set
_MOST_OTHER_LINES = 1000  # titles, comments and the like

OF_POINTS = ("standardize", "pca", "counts", "categories", "missing")
FOR_GAPS = "; or give --missing fill, or --missing drop"

Place = Callable[[int, int], str]


@dataclass
class Context:
    """One reading of one input: its settings, its memory limit, and what to tell the user."""

    reading: Reading
    memory: int | None = None
    details: list[str] = field(default_factory=list)  # clauses of the line that says what was read
    warnings: list[str] = field(default_factory=list)
    new_rows: bool = False  # rows to place in a finished run: taken as they are, in their order
    fitted_names: Sequence[Hashable] | None = None  # that run's columns, if they had names
    fitted: Any = None  # and its `Transform`, if it was a run of points
    held: int = 0  # bytes that earlier steps still hold
    # What the doubts need to know of a table.
    headerless: bool = False  # its first row was taken as data, though nobody said so
    headings: Sequence[Hashable] | None = None  # of the columns of numbers, as flags name them
    features_said: bool = False  # they were chosen, or are one thing, such as a vector
    columns: dict[str, Any] = field(default_factory=dict)  # to be shown with the nodes, by name
    column_order: list[str] = field(default_factory=list)  # the table's own names
    id_name: str | None = None  # the one among them that holds the ids
    # What preparing needs to know of the features, by their positions, and what it did.
    levels: dict[int, list[str]] = field(default_factory=dict)  # of those that are categories
    named_categories: set[int] = field(default_factory=set)
    left_out: list[int] = field(default_factory=list)  # row numbers, years and the like
    of_cells: bool = False  # the format or the names show that they are genes
    suspected_counts: bool = False
    scaled: bool = False
    prepared: list[str] = field(default_factory=list)  # clauses, as `details` are

    @property
    def gaps(self) -> str:
        """Whether to refuse, fill or drop them. New rows are filled if their run's were."""
        if not self.new_rows:
            return self.reading.gaps
        fills = self.fitted is not None and self.fitted.fills_gaps
        if self.reading.missing == "fill" and self.fitted is not None and not fills:
            raise InputError(
                "the run kept no rows to fill gaps from: make it with --missing fill, "
                "or give --missing drop here"
            )
        said = self.reading.missing
        return said if said in ("refuse", "drop") else "fill" if fills else "refuse"

    @property
    def strengths(self) -> bool:
        return self.reading.weights == "strength"

    @property
    def closeness(self) -> bool:
        """Whether a greater value means closer."""
        return self.reading.weights in ("strength", "similarity")

    def notes(self, summary: str) -> tuple[str, ...]:
        line = "; ".join([f"read {summary}", *self.details])
        if self.prepared:
            way_out = " (--prepare none takes the input as it is)" if self.reading.steps else ""
            line += f". Prepared it{way_out}: {'; '.join(self.prepared)}"
        return (line, *self.warnings)

    def check_memory(self, need: int, what: str, way_out: str = "use fewer nodes") -> None:
        need += self.held
        if self.memory is not None and need > self.memory:
            size, limit = show_bytes(need), show_bytes(self.memory)
            raise InputError(
                f"{what} needs {f'over {size}' if size == limit else size} of memory, and the "
                f"limit is {limit}: raise --memory, or {way_out}"
            )

    def check_edges(self, edges: int, more: int = 0) -> None:
        need = _BYTES_PER_EDGE * edges + more
        self.check_memory(need, f"reading {edges:,} edges", "use fewer edges")

    def check_graph_nodes(self, nodes: int) -> None:
        self.check_memory(BYTES_PER_NODE * nodes, f"a graph of {nodes:,} nodes")

    def hold_names(self, names: int) -> None:
        self.check_memory(_BYTES_PER_NAME * names, f"reading {names:,} names")
        self.held += _BYTES_PER_NAME * names

    def check_rows(self, rows: int, size: int = 0) -> None:
        """Refuse a table of so many rows before it is parsed, which will give `size` bytes."""
        if self.reading.kind == "edges":
            self.check_edges(rows, size)
        if self.reading.kind not in (None, "points") or self.reading.transpose:
            return
        if rows > MAX_NODES + _MOST_OTHER_LINES:
            raise InputError(
                f"the input has {rows:,} rows, and the limit is {MAX_NODES:,} nodes: "
                "use a sample, or give --kind edges if each row is an edge"
            )
        two_copies = 16  # of a single feature
        self.check_memory(size + (BYTES_PER_NODE + two_copies) * rows, f"reading {rows:,} rows")

    def kept_rows(self, rows: int) -> slice:
        """The rows that --skip-first and --skip-last leave."""
        if not rows:
            return slice(0, 0)
        first, last = self.reading.skip_first or 0, self.reading.skip_last or 0
        if first + last >= rows:
            raise InputError("--skip-first and --skip-last leave no row: give smaller numbers")
        for end, skipped in (("first", first), ("last", last)):
            if skipped:
                self.details.append(f"left out the {end} {count(skipped, 'row')}")
        return slice(first, rows - last)

    def skip_first(self, rows: int) -> str:
        """The flag that leaves out so many more rows."""
        return f"--skip-first {rows + (self.reading.skip_first or 0)}"

    def skip_last(self, rows: int) -> str:
        return f"--skip-last {rows + (self.reading.skip_last or 0)}"

    def refuse_flags(self, names: Sequence[str], reason: str) -> None:
        """Refuse settings that would otherwise be passed over in silence."""
        for name in names:
            value = getattr(self.reading, name)
            if value is not None and value is not False and value != ():
                raise InputError(f"--{name.replace('_', '-')} {reason}")


def show(value: object) -> str:
    """A value or a name as it appears in a message: short, and on one line."""
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 60 else f"{text[:50]}...{text[-5:]}"


def array_place(row: int, column: int) -> str:
    return f"row {row}, column {column} (counting from 0)"


def check_nodes(n: int, directed: bool = False) -> None:
    if n == 0:
        raise InputError("the input is empty: it needs at least one row of data")
    if n > MAX_NODES:
        raise InputError(f"the input has {n:,} nodes, and the limit is {MAX_NODES:,}: use a sample")
    if directed and n > MAX_DIRECTED_NODES:
        raise InputError(
            f"the input has {n:,} nodes, and the limit for a directed network is "
            f"{MAX_DIRECTED_NODES:,}: use --symmetrize, or a sample"
        )


def check_values(
    values: np.ndarray, place: Place, allow_inf: bool = False, for_gaps: str = ""
) -> tuple[float, float]:
    """Refuse NaN, infinite and huge entries of a 2-D array. Return its least and greatest."""
    if not values.size:
        return 0.0, 0.0
    low, high = float(values.min()), float(values.max())
    if allow_inf and high == np.inf:
        high = float(values.max(where=values != np.inf, initial=0.0))
    if low >= -LARGEST and high <= LARGEST:
        return low, high
    good = np.abs(values) <= LARGEST
    if allow_inf:
        good |= values == np.inf
    row, column = map(int, np.unravel_index(good.argmin(), good.shape))
    value, where = values[row, column], place(row, column)
    if np.isnan(value):
        raise InputError(f"{where} is missing (NaN): fill it in, or remove the row{for_gaps}")
    if np.isinf(value):
        raise InputError(f"{where} is infinite: give a finite number, or remove the row")
    raise InputError(f"{where} is {value:g}, and the limit is {LARGEST:g}: rescale the data")


def rounding(greatest: float) -> float:
    """The error that is forgiven in values up to `greatest`: that of 1 - cosine in float32."""
    return max(1.5e-6 if greatest >= 1e-3 else 1e-6 * greatest, 1e-14 * greatest)


def check_negative(least: float, greatest: float, where: str) -> None:
    """Refuse a negative value, unless rounding explains it."""
    if -least > max(rounding(greatest), 1e-15):
        raise InputError(
            f"{where} is negative ({least:g}): distances and strengths must be 0 or more; "
            "for correlations and the like, give --weights similarity"
        )


def asymmetry(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far each pair of values differs beyond relative rounding; 0 if it does not."""
    with np.errstate(invalid="ignore"):
        excess = np.abs(one - other) - SYMMETRY_TOLERANCE * np.minimum(np.abs(one), np.abs(other))
    return np.fmax(excess, 0.0)


def is_asymmetric(excess: float, greatest: float) -> bool:
    return excess > max(rounding(greatest) / 2, 1e-14 * greatest)


def asymmetric_error(where: str, one: float, other: float) -> InputError:
    triangle = " (max fills in a triangle of zeros)" if min(one, other) == 0 else ""
    return InputError(
        f"the matrix is not symmetric: {where} is {one:.9g}, but its mirror image is {other:.9g}; "
        f"give --directed, or --symmetrize max, min or mean{triangle}"
    )


def join_directions(one: np.ndarray, other: np.ndarray, rule: str | None) -> np.ndarray:
    if rule == "max":
        return np.maximum(one, other)
    return np.minimum(one, other) if rule == "min" else (one + other) / 2


def to_distances(values: np.ndarray, greatest: float, context: Context) -> None:
    """Turn a flat array of strengths or similarities into distances, in place.

    A strength of 0 and a similarity of minus infinity are no link: an infinite distance.
    """
    if not context.strengths:
        np.subtract(greatest, values, out=values)
        context.details.append(f"distances are {greatest:g} minus the similarity")
        return
    faint = 0
    for start in range(0, len(values), BLOCK_VALUES):
        block = values[start : start + BLOCK_VALUES]
        too_faint = (block > 0) & (block < 1 / LARGEST)
        faint += int(np.count_nonzero(too_faint))
        block[too_faint] = 0.0
        with np.errstate(divide="ignore"):
            np.divide(1.0, block, out=block)
    if faint:
        context.warnings.append(f"took {count(faint, 'strength')} below {1 / LARGEST:g} as no link")


def measure(context: Context) -> str:
    return (
        "similarities"
        if context.reading.weights == "similarity"
        else f"{context.reading.weights or 'distance'}s"
    )


def row_spans(array: Any) -> list[tuple[int, int]]:
    """Spans of rows to read at a time: whole chunks, so that none is computed twice."""
    n = array.shape[0]
    step = max(1, BLOCK_VALUES // max(1, int(np.prod(array.shape[1:]))))
    chunk = (getattr(array, "chunksize", None) or getattr(array, "chunks", None) or (1,))[0]
    step = -(-step // max(1, chunk)) * max(1, chunk)
    return [(start, min(start + step, n)) for start in range(0, n, step)]


def load(array: Any) -> np.ndarray:
    """A float64 copy of an array that may be lazy, with -0.0 as 0.0."""
    values = np.empty(array.shape)
    for start, stop in row_spans(array):
        values[start:stop] = np.asarray(array[start:stop])
        with np.errstate(invalid="ignore"):
            values[start:stop] += 0.0
    return values
