"""What the text of a cell is: a number in one of the usual spellings, a gap, or a word."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?"}
)
# What a laboratory writes for a value that it could not measure.
_NO_VALUE = re.compile(r"n\.?[dam]\.?|n/d|b[dq]l|<? ?l?lo[dq]|trace|missing|unknown|failed", re.I)
TRUTH = {"true": 1.0, "false": 0.0}
_SPACES = " '\u2019\u00a0\u202f\u2009"
_MINUS = "\u2212\u2013"  # as typesetters and word processors write it


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+)"
    return re.compile(
        rf"[-+{_MINUS}]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?|inf|infinity)",
        re.I | re.A,
    )


_NUMBER = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans(_MINUS, "--", "," + _SPACES),
    ",": str.maketrans(_MINUS + ",", "--.", "." + _SPACES),
}
_QUANTITY = re.compile(
    r"-?[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]*( ?[%‰€$£°]\w?| [^\W\d]{1,3}(/\w+)?)"
    r"|\(\d[\d.,]*\)|\d[\d.,]*-|[<>~] ?\d[\d.,]*|-?\d+[.,]\d+[^\W\d]{1,3}"
)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_number(cell) and cell.casefold() not in MISSING


def is_gap(cell: str) -> bool:
    """Whether a cell of a category is missing. "None" is an answer to many questions."""
    return cell.casefold() in MISSING and cell.casefold() != "none"


def is_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


def is_percent(cell: str) -> bool:
    return cell.endswith("%") and is_number(cell[:-1].rstrip())


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number with something attached, such as 12 kg, $5 or (3.5)."""
    return bool(_QUANTITY.fullmatch(cell))


def to_number(cell: str, decimal: str = ".") -> float:
    """The nearest float, or NaN if the cell is no number.

    >>> to_number("1.234,5", ","), to_number("1,234.5"), to_number("1,5")
    (1234.5, 1234.5, nan)
    """
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    return math.nan


def decimal_marks(cell: str) -> str:
    """The decimal marks under which a cell is a number."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def has_padded_numbers(cells: Iterable[str]) -> bool:
    """Whether any cell is a code such as 007."""
    return bool(re.search(r"\x000\d+\x00", "\0".join(["", *cells, ""])))


def counts_up(cells: Iterable[str]) -> bool:
    """Whether the cells are two or more whole numbers in a row, as 0 1 2 or 2019 2020 are."""
    numbers = [int(c) if c.isascii() and c.isdigit() and len(c) < 10 else -2 for c in cells]
    return len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
