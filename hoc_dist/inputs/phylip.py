"""PHYLIP distance matrices: square or triangular, with strict or relaxed names."""

import re
from collections.abc import Callable, Hashable

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.ids import check_ids
from hoc_dist.inputs.matrices import matrix_network
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.inputs.tables.text import lines
from hoc_dist.network import Network
from hoc_dist.wording import count

Line = tuple[int, str]
Span = Callable[[int, int], tuple[int, int]]

# The columns that row i of n holds.
_LAYOUTS: dict[str, Span] = {
    "square": lambda i, n: (0, n),
    "lower triangle": lambda i, n: (0, i),
    "lower triangle with diagonal": lambda i, n: (0, i + 1),
    "upper triangle": lambda i, n: (i + 1, n),
    "upper triangle with diagonal": lambda i, n: (i, n),
}
_NAME_WIDTH = 10
_START = re.compile(r"\s*\d+[ \t]*\n\s*[^\W\d][^,;\n]*\n")


class _Misfit(Exception):
    """The rows do not fit a layout. The arguments are the line and the reason."""


def looks_like_phylip(text: str) -> bool:
    """Whether the text starts with a count on a line of its own, and then a name."""
    return bool(_START.match(text))


def read_phylip(text: str, context: Context) -> Network:
    """Read the one layout that fits. If none does, name the fault of the one that got furthest."""
    rows = [(i, line.rstrip()) for i, line in enumerate(lines(text), 1) if line.strip()]
    if not rows or not re.fullmatch(r"\s*\d{1,9}", rows[0][1]):
        raise InputError(
            "a PHYLIP distance matrix starts with the number of nodes alone on a line "
            "(an alignment has two numbers: compute its distances first)"
        )
    n = int(rows.pop(0)[1])
    check_nodes(n)
    if n > len(rows) or n * (n - 1) > len(text):
        raise InputError(f"the first line promises {count(n, 'node')}, but the file ends too soon")
    context.check_memory(12 * n * n, f"reading a matrix of {n:,} nodes")
    misfits = []
    for split in (_one_word, _fixed_width, _several_words):
        for layout, span in _LAYOUTS.items():
            try:
                ids, starts, values = _parse(rows, n, span, split)
            except _Misfit as misfit:
                misfits.append(misfit.args)
                continue
            check_ids(ids, lambda i, at=starts: f"line {at[i]}", "use longer names")  # type: ignore[misc]
            context.details.insert(0, f"PHYLIP, {layout}")
            return _network(values, ids, context)
    line, reason = max(misfits, key=lambda misfit: misfit[0])
    raise InputError(f"line {line} of the PHYLIP matrix {reason}: correct it")


def _network(values: np.ndarray, ids: list[Hashable], context: Context) -> Network:
    return matrix_network(
        values, context, ids, lambda i, j: f"row {show(ids[i])}, column {show(ids[j])}"
    )


def _one_word(line: str) -> tuple[str, list[str]]:
    name, *cells = line.split()
    return name, cells


def _fixed_width(line: str) -> tuple[str, list[str]]:
    return line[:_NAME_WIDTH].strip(), line[_NAME_WIDTH:].split()


def _several_words(line: str) -> tuple[str, list[str]]:
    name, *rest = re.split(r"\t| {2}", line.strip(), maxsplit=1)
    return name.strip(), "".join(rest).split()


def _parse(
    rows: list[Line], n: int, span: Span, split: Callable[[str], tuple[str, list[str]]]
) -> tuple[list[Hashable], list[int], np.ndarray]:
    values = np.zeros((n, n))
    ids: list[Hashable] = []
    starts = []
    at = 0
    for i in range(n):
        if at == len(rows):
            raise _Misfit(rows[-1][0], f"is the last, after {i:,} of {count(n, 'node')}")
        number, line = rows[at]
        name, cells = split(line)
        low, high = span(i, n)
        at += 1
        while len(cells) < high - low and at < len(rows):
            more = rows[at][1].split()
            if np.isnan(to_number(more[0])):
                break
            cells += more
            at += 1
        if not name or len(cells) != high - low:
            raise _Misfit(number, f"has {count(len(cells), 'value')}, where {high - low:,} are due")
        try:
            values[i, low:high] = list(map(float, cells))
        except ValueError:
            word = next(
                cell
                for cell in cells
                if np.isnan(to_number(cell)) or "," in cell or "'" in cell or not cell.isascii()
            )
            raise _Misfit(number, f"has {show(word)}, which is not a number") from None
        if span is not _LAYOUTS["square"]:
            values[low:high, i] = values[i, low:high]
        ids.append(name)
        starts.append(number)
    if at < len(rows):
        raise _Misfit(rows[at][0], f"comes after all {count(n, 'node')}")
    return ids, starts, values
