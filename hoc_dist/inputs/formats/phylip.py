"""PHYLIP distance matrices: square or triangular, with strict or relaxed names."""

import math
import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.ids import check_ids
from hoc_dist.inputs.matrices import matrix_network
from hoc_dist.inputs.tables.cells import is_number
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
_START = re.compile(r"\s*(\d{1,9})[ \t]*\n\s*([^,;\n]+)\n")
_NO_VALUE = ("NA", "N/A", "NAN", "-NAN")


class _Misfit(Exception):
    """The rows do not fit a layout. The arguments are the line and the reason."""


class _Fit(NamedTuple):
    layout: str
    ids: list[Hashable]
    lines: list[int]  # on which the rows start
    values: np.ndarray


def is_phylip(start: str, context: Context) -> bool:
    """Whether the text starts with a count on a line of its own, and then a name."""
    found = _START.match(start)
    if not found or context.reading.kind == "edges":
        return False
    if found[2][0].isalpha() or found[2][0] == "_":
        return True
    # Other names could be numbers or comments under a title, so the rows must have the shape too.
    n = int(found[1])
    rows = [line.split() for line in islice(lines(start[found.start(2) :]), 9) if line.strip()]
    if context.reading.kind == "points" or n < 2 or len(rows) < min(n, 3):
        return False
    if not is_number(rows[0][0]):
        return rows[0][0][0] not in "#%" and (n < len(start) or len(start) > 10**5)
    rows = rows[:n]
    if n > 2 and all(len(row) == i + 1 for i, row in enumerate(rows)):
        whole = len(start) > 10**5 or len(start.strip().split("\n")) == n + 1
        return whole and len({row[0] for row in rows}) == len(rows)
    shaped = all(len(row) in (i + 2, n + 1) for i, row in enumerate(rows))
    return shaped and len({row[i + 1] for i, row in enumerate(rows)}) == 1


def read_phylip(text: str, context: Context) -> Network:
    kind = context.reading.kind
    if kind in ("points", "edges"):
        raise InputError(
            f"a PHYLIP file holds a matrix: drop --kind {kind}, or give --input-format csv"
        )
    context.refuse_flags(
        ("id", "ids", "ignore", "features", "skip_first", "skip_last"),
        "is for a table, not for a PHYLIP file",
    )
    context.reading = replace(context.reading, kind=kind or "matrix")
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
    context.held += 2 * len(text)
    context.check_memory(12 * n * n, f"reading a matrix of {n:,} nodes")
    layout, ids, starts, values = _best_fit(rows, n)
    check_ids(ids, lambda i: f"line {starts[i]}", "use longer names")
    context.details.insert(0, f"PHYLIP, {layout}")
    return matrix_network(
        values, context, ids, lambda i, j: f"row {show(ids[i])}, column {show(ids[j])}"
    )


def _best_fit(rows: list[Line], n: int) -> _Fit:
    """The first layout that fits. If none does, name the fault of the one that got furthest."""
    splits = [_one_word, _fixed_width, _several_words, _up_to_numbers]
    if any("\t" in line.strip() for _, line in rows):
        # A first row such as "a 0" has a space after its name, though tabs part the values.
        splits.insert(1 if re.search(r" 0(\.0*)?(\t|$)", rows[0][1]) else 0, _up_to_tab)
    misfits, doubtful = [], None
    for split in splits:
        for layout in _LAYOUTS:
            try:
                fit = _parse(rows, n, layout, split)
            except _Misfit as misfit:
                misfits.append(misfit.args)
                continue
            # Names such as "Strain 2" fit as well with their numbers taken for values.
            if len(set(fit.ids)) == n:
                return fit
            doubtful = doubtful or fit
    if doubtful:
        return doubtful
    line, reason = max(misfits, key=lambda misfit: misfit[0])
    raise InputError(f"line {line} of the PHYLIP matrix {reason}: correct it")


def _one_word(line: str) -> tuple[str, list[str]]:
    name, *cells = line.split()
    return name, cells


def _up_to_tab(line: str) -> tuple[str, list[str]]:
    name, _, rest = line.strip().partition("\t")
    return name.strip(), rest.split()


def _fixed_width(line: str) -> tuple[str, list[str]]:
    name, rest = line[:_NAME_WIDTH], line[_NAME_WIDTH:]
    if "\t" in name.strip():
        return "", []
    if name[-1:].strip() and rest[:1].strip() and " " in name.strip():
        before, after = name.split()[-1], rest.split()[0]
        if "." in before and is_number(before + after):
            return "", []  # the tenth column lies inside a number
    return name.strip(), rest.split()


def _several_words(line: str) -> tuple[str, list[str]]:
    name, *rest = re.split(r"\t| {2}", line.strip(), maxsplit=1)
    return name.strip(), "".join(rest).split()


def _up_to_numbers(line: str) -> tuple[str, list[str]]:
    words = line.split()
    first = next((i for i in range(1, len(words)) if _is_value(words[i])), len(words))
    return " ".join(words[:first]), words[first:]


def _is_value(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return cell.upper() in _NO_VALUE
    return True


def _parse(
    rows: list[Line], n: int, layout: str, split: Callable[[str], tuple[str, list[str]]]
) -> _Fit:
    fit = _Fit(layout, [], [], np.zeros((n, n)))
    at = 0
    for i in range(n):
        if at == len(rows):
            raise _Misfit(rows[-1][0], f"is the last, after {i:,} of {count(n, 'node')}")
        number, line = rows[at]
        name, cells = split(line)
        low, high = _LAYOUTS[layout](i, n)
        at += 1
        while len(cells) < high - low and at < len(rows):
            more = rows[at][1].split()
            if not _is_value(more[0]):
                break
            cells += more
            at += 1
        if not name or len(cells) != high - low:
            raise _Misfit(number, f"has {count(len(cells), 'value')}, where {high - low:,} are due")
        try:
            fit.values[i, low:high] = [math.nan if c in _NO_VALUE else float(c) for c in cells]
        except ValueError:
            word = next((cell for cell in cells if not _is_value(cell)), cells[0])
            raise _Misfit(number, f"has {show(word)}, which is not a number") from None
        if layout != "square":
            fit.values[low:high, i] = fit.values[i, low:high]
        fit.ids.append(name)
        fit.lines.append(number)
    if at < len(rows):
        raise _Misfit(rows[at][0], f"comes after all {count(n, 'node')}")
    return fit
