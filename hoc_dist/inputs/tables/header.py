"""Find where a table starts, and whether its first row names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import ID_NAME, WEIGHT_NAMES, end_columns, fold, worded_ends
from hoc_dist.inputs.tables.cells import MISSING, counts_up, is_no_value, is_number, is_word

Rows = Sequence[list[str]]
_MOST_TITLES = 100
_FEWEST_COUNTED = 10  # rows; fewer match a number by chance
_COUNTED_KINDS = (None, "points", "edges")
_EDGE_ID = re.compile(r"(edge|link)?[\W_]?id", re.I)


def find_header(
    head: Rows, lines: Sequence[int], total: int, delimiter: str | None, context: Context
) -> tuple[int, list[str] | None]:
    """The first row of data and the header, from the first rows of a table of `total` rows."""
    start = 0
    if context.reading.skip_rows is None:
        start = _skip_titles(head, lines, delimiter, context)
        if _counts_the_rest(head[start:], total - start - 1, context):
            if len(head[start]) < len(head[start + 1]):
                start += 1
            else:
                context.warnings.append(
                    f"read line {lines[start]} as data, but it fits the table's size: if it holds "
                    f"counts, give --skip-rows {lines[start]}, and if not, "
                    f"--skip-rows {lines[start] - 1}"
                )
    rows = head[start:]
    said = context.reading.header
    if said is None:
        said = _is_header(rows, total - start, lines[start], context)
    if said:
        return start + 1, _uncomment(rows[0], delimiter)
    if start and context.reading.header is None:
        above = _uncomment(head[start - 1], delimiter)
        named = end_columns(above) or worded_ends(above)
        remark = delimiter == " " and context.reading.kind == "edges" and not named
        if head[start - 1][0].startswith("#") and len(above) == len(rows[0]) > 1 and not remark:
            return start, above  # as numpy.savetxt writes it
        unsaid = delimiter == "," and not (context.reading.delimiter or context.reading.decimal)
        if unsaid and len(above) == 1 == len(above[0].split()) and _may_be_decimals(rows):
            raise InputError(
                f"under {show(above[0])} are either two columns or one with decimal commas: "
                "give --delimiter , for two, or --decimal , for one"
            )
    return start, None


def _counts_the_rest(rows: Rows, below: int, context: Context) -> bool:
    """Whether the first row gives the number of rows and columns, or of nodes and edges."""
    first, kind = rows[0], context.reading.kind
    if below < _FEWEST_COUNTED or len(rows) < 2 or len(first) > 3 or kind not in _COUNTED_KINDS:
        return False
    if kind == "edges":
        return first[-1] == str(below) and all(map(str.isdigit, first))
    sizes = [[], [str(len(rows[1]))], [str(len(rows[1]) - 1)]]
    return first[0] == str(below) and first[1:] in sizes and len(rows[1]) > 1


def _may_be_decimals(rows: Rows) -> bool:
    return all(len(row) <= 2 and "".join(row).lstrip("-").isdigit() for row in rows)


def _uncomment(row: list[str], delimiter: str | None) -> list[str]:
    if row[0] == "#":  # a column's name, or a mark that a blank has parted from the first name
        return row[1:] if delimiter == " " else row
    return [row[0][1:].strip(), *row[1:]] if row[0].startswith("#") else row


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _numbers(row: list[str]) -> int:
    return sum(map(is_number, row[:50]))


def _skip_titles(head: Rows, lines: Sequence[int], delimiter: str | None, context: Context) -> int:
    """Count the rows above the table. Nothing that could be a row of data is among them."""
    body = head[len(head) // 2 :]
    widths = Counter(map(_filled, body))
    width = max(widths, key=lambda w: (widths[w], w))
    matrix = context.reading.kind in ("matrix", "cut-metric")
    numeric = min(map(_numbers, body[-3:])) > 0 or matrix
    start = 0
    for i, row in enumerate(head[:-1][:_MOST_TITLES]):
        below, filled = head[i + 1], _filled(row)
        lead = next(cell for cell in row if cell)
        gap = lines[i + 1] > lines[i] + 1
        bare = filled == 1 or (filled == 2 and "".join(row).isdigit())
        heading_below = _filled(below) >= max(width - 1, min(width, 2)) and (
            not _numbers(below) or (matrix and not below[0])
        )
        if filled > 1 and not gap and _lacks_its_numbers(below, row, head[i + 2 : i + 4]):
            heading_below = False
        if lead.casefold() in MISSING:
            break  # a row of data that starts with #N/A
        if row[0] == "#" and delimiter != " " and filled >= width > 1 and not _numbers(row):
            break  # the heading of the row numbers
        if lead.startswith(("#", "%", "//", "!")) and not body[-1][0].startswith(lead[0]):
            if filled == width and _numbers(row) and _numbers(row) == _numbers(body[-1]):
                break  # an id such as #12
            start = i + 1
        elif bare and filled < width and heading_below and numeric and not _numbers(below):
            start = i + 1  # even a year, or the table's size
        elif not is_word(lead) or (filled >= width and _numbers(row) > 1):
            break
        elif heading_below and (filled < width or (gap and numeric)):
            if _numbers(row) > 1 or (end_columns(row) and not gap):
                break
            start = i + 1
        elif heading_below and numeric and not _numbers(row) and _is_title(row, below, body[-1]):
            start = i + 1
        elif len(row) == 1 < width and _filled(below) >= width and not (matrix and width == 2):
            if context.reading.kind == "edges" and " " not in lead and not gap:
                break  # a node with no links
            start = i + 1
        elif filled > 2 and not _numbers(row):
            break
    return start


def _lacks_its_numbers(row: list[str], above: list[str], below: Rows) -> bool:
    """Whether a row of words is data with no values, or units, under a header that fits it."""
    if len(row) != len(above) or not below or not is_word(below[0][0]):
        return len(row) == len(above) and all(map(is_no_value, row))
    stems = {re.sub(r"\d+", "0", cells[0]) for cells in (row, *below)}
    return (
        any(map(is_no_value, row[1:]))
        or len(set(row[1:])) < len(row) - 1
        or (len(stems) == 1 and any(map(str.isdigit, row[0])))
        or bool(
            above[0]
            and ID_NAME.fullmatch(fold(above[0]))
            and not ID_NAME.fullmatch(fold(row[0]))
            and all(above)
        )
    )


def _is_title(row: list[str], below: list[str], last: list[str]) -> bool:
    """Whether a row of words is a sentence that the delimiter cut up, or groups of columns."""
    if len(row) != len(below) or len(set(row)) < len(row):
        return True
    # With one column of numbers, the row below may be data with a fault.
    surely_header = _numbers(last) > 1 or ID_NAME.fullmatch(fold(below[0]))
    return bool(surely_header) and " " in "".join(row) and all(map(str.isidentifier, below))


def _is_header(rows: Rows, total: int, line: int, context: Context) -> bool:
    first, body = rows[0], rows[1:51]
    kind = context.reading.kind
    if (kind == "edges" and end_columns(first)) or _names_a_column(first, context):
        return True
    if not body:
        return kind != "edges" and all(is_word(cell) for cell in first if cell)
    shift = int(all(len(row) == len(first) + 1 for row in body))
    numeric = [
        j
        for j in range(min(len(first), 50))
        if 2 * sum(is_number(c) for c in _column(body, j + shift)) > len(_column(body, j + shift))
    ]
    words = sum(is_word(first[j]) for j in numeric)
    numbers = sum(is_number(first[j]) for j in numeric)
    if kind == "edges":
        return _is_edge_header(rows, numeric, line, context)
    if words > numbers or (words and words == numbers and numeric[0] > 0):
        return True
    if not any(map(is_number, first)) and sum(map(is_word, first)) > 1:
        return not _repeats_below(first, rows[1:], context)
    if kind in ("matrix", "cut-metric"):
        return _is_matrix_header(rows, total)
    labels = _column(rows[1:], 0)
    if _has_corner(first, labels[:50]):
        return True
    if not is_number(first[0]) and len(first) == total > 2 and set(labels) <= set(first[1:]):
        return len(set(labels)) == len(labels) > 1  # a matrix whose ids are numbers
    _doubt_numbers(first, body, numeric, line, context)
    return False


def _repeats_below(first: list[str], body: Rows, context: Context) -> bool:
    """Whether a row of words is one more row of categories, as most of them come again."""
    if context.reading.kind not in (None, "points"):
        return False
    if context.fitted is not None and context.fitted.encoding is not None:
        return not context.fitted.names and bool(context.fitted.encoding.levels)
    if not context.reading.may_take_categories:
        return False
    others = [row for row in body if row != first]
    return 2 * sum(cell in _column(others, j) for j, cell in enumerate(first)) > len(first)


def _names_a_column(row: list[str], context: Context) -> bool:
    reading = context.reading
    said = (reading.id, reading.source, reading.target, reading.weight_column)
    asked = {fold(name) for name in (*said, *reading.ignore, *reading.features)}
    return any(is_word(cell) and fold(cell) in asked for cell in row)


def _has_corner(first: list[str], firsts: list[str]) -> bool:
    """Whether a row of numbers starts as a header does, above the first column's `firsts`."""
    corner, *rest = first
    if is_number(corner) or not (rest and all(rest) and firsts):
        return False
    if not corner:
        return counts_up(rest) or counts_up(firsts) or all(map(is_word, firsts))
    if ID_NAME.fullmatch(fold(corner)) and not ID_NAME.fullmatch(fold(firsts[0])):
        return True
    return counts_up(rest) and is_word(corner) and all(map(is_number, firsts))


def _column(rows: Rows, column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row) and row[column]]


def _doubt_numbers(
    first: list[str], body: Rows, numeric: list[int], line: int, context: Context
) -> None:
    """A first row of 0 1 2 or 1990 2000 2010 may be data, or may name the columns."""
    cells = [first[j] for j in numeric]
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return
    steps = {int(b) - int(a) for a, b in pairwise(cells)}
    years = all(1800 <= int(cell) <= 2100 for cell in cells)
    if min(steps) <= 0 or not (years or steps == {1} or (len(steps) == 1 and len(cells) > 2)):
        return
    whole = any(cell.lstrip("-").isdigit() for j in numeric for cell in _column(body, j))
    if len(cells) > 2 and not whole:
        raise InputError(
            f"line {line} counts up from {cells[0]}, so it may name the columns or be data: "
            "give --header or --no-header"
        )
    if cells[0] == "0" or len(cells) > 2 or years or not whole:
        context.warnings.append(f"read line {line} as data: if it names the columns, give --header")


def _is_edge_header(rows: Rows, numeric: list[int], line: int, context: Context) -> bool:
    first = rows[0]
    recurs = any(cell in first[:2] for row in rows[1:] for cell in row[:2])
    if not first[0] and counts_up(first[1:]):  # as pandas saves an array
        return True
    if weights := [j for j in numeric if j >= 2]:
        named = all(is_word(first[j]) for j in weights)
        if named and recurs and fold(first[weights[0]]) not in WEIGHT_NAMES:
            context.warnings.append(
                f"read line {line} as the header: if it is an edge, correct its weight"
            )
        return named
    if recurs or len(first) == 1 or any(map(is_number, first)):
        return False
    if numeric or first[:2] == ["u", "v"] or worded_ends(first) or _EDGE_ID.fullmatch(first[0]):
        return True
    context.warnings.append(f"read line {line} as an edge: if it names the columns, give --header")
    return False


def _is_matrix_header(rows: Rows, total: int) -> bool:
    """Where a matrix's labels are numbers, its shape tells a header from data."""
    first, body = rows[0], rows[1:]
    diagonal = {row[i] if len(row) == len(first) > i else None for i, row in enumerate(body)}
    if len(first) + 1 == total > 3 and len(diagonal) == 1 and all(diagonal):
        return len(set(first)) == len(first)
    if len(first) + 1 == total and counts_up(first) and len(body[-1]) >= len(first):
        return first[0] == "0" or len(body[-1]) > len(first)
    if is_number(first[0]) or len(first) != total or not all(first[1:]):
        return False
    labels = [row[0] for row in body]
    if not first[0] and all(len(row) <= i or not row[i] for i, row in enumerate(rows)):
        # With a blank diagonal, a symmetric matrix repeats its first row as its first column too.
        return all(labels) and len(labels) > 1 and (counts_up(labels) or any(map(is_word, labels)))
    return set(labels) <= set(first[1:])
