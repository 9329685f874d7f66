"""Columns of categories: which there are, which to cluster by, and their codes."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.preparing.encoding import UNSEEN
from hoc_dist.inputs.tables.cells import MISSING, TRUTH, is_gap, is_number
from hoc_dist.inputs.tables.columns import is_text
from hoc_dist.inputs.tables.table import Table
from hoc_dist.wording import count, listing

MOST_LEVELS = 100  # of a column that is taken for a category without being named
MOST_NAMED_LEVELS = 2000
_MOST_BANDS = 10
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d{4}-[01]\d"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d\d(\d\d)?|[a-z]{3,9}\.? \d\d?,? \d{4})([ T,]+\d\d?:\d\d.*)?",
    re.I,
)


def is_date(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sample(column) if cell.casefold() not in MISSING]
    return bool(cells) and all(map(_DATE.fullmatch, cells))


def _level(cell: str) -> str | None:
    """One spelling for a value, whichever program wrote it: 1 and 1.0 are one level."""
    cell = unicodedata.normalize("NFKC", cell)
    folded = cell.casefold()
    if is_gap(cell):
        return None
    if folded in TRUTH:
        return folded.title()
    return cell.removesuffix(".0") if is_number(cell) else cell


def _key(level: str) -> str:
    """Words that differ only in case or a full stop are one level. Codes such as Aa are not."""
    word = level.removesuffix(".")
    plain = word.islower() or word.isupper() or word.istitle() or word == word.capitalize()
    return word.casefold() if plain and (len(word) > 2 or word.casefold() == "no") else level


def _distinct(table: Table, column: int) -> tuple[np.ndarray, list[str | None]]:
    import pandas as pd

    codes, cells = pd.factorize(np.array(table.words(column), object))
    return codes, [_level(cell) for cell in cells]


def is_category(table: Table, column: int) -> bool:
    """Whether a column of text keeps repeating a few values. Ids, dates and prose do not."""
    if len(set(table.words(column, 10 * MOST_LEVELS))) > 2 * MOST_LEVELS or is_date(table, column):
        return False
    levels = set(_distinct(table, column)[1]) - {None}
    return 0 < len(levels) <= min(MOST_LEVELS, max(2, table.n / 2))


def mark_categories(table: Table, columns: Sequence[int], context: Context) -> list[int]:
    """Let the table know of categories that pass for numbers. Return those that were named."""
    reading = context.reading
    named = {j for name in reading.named_categories for j in table.find(name, "--categories")}
    if not named <= set(columns):
        raise InputError("--ignore leaves out a column that --categories names: drop one")
    found = set(named)
    if reading.categories or "categories" in context.reading.steps:
        found |= table.categorical
        found |= {j for j in columns if not table.is_numeric(j) and _holds_bands(table, j)}
    table.categories |= found
    table.text_columns |= dict.fromkeys(found, True)
    return sorted(named)


def _holds_bands(table: Table, column: int) -> bool:
    """Whether a column has a few values such as <3 and >=3, or 1, 2 and 3+."""
    if all(is_number(cell) or cell.casefold() in MISSING for cell in table.sample(column)):
        return False
    if is_text(table, column) or len(set(table.words(column, 1000))) > 2 * _MOST_BANDS:
        return False
    levels = {level for level in _distinct(table, column)[1] if level is not None}
    bands = [level for level in levels if re.search(r"^[<>≤≥]|\+$|\d ?- ?\d|more|less", level)]
    return bool(bands) and len(levels) <= min(_MOST_BANDS, table.n / 4)


def fit_codes(table: Table, column: int, context: Context) -> tuple[np.ndarray, list[str]]:
    """Each row's position among the sorted levels, NaN for a gap, and those levels."""
    codes, found = _distinct(table, column)
    spellings: dict[str, list[str]] = {}
    for level in sorted({level for level in found if level is not None}):
        spellings.setdefault(_key(level), []).append(level)
    levels = [alike[0] for alike in spellings.values()]
    if joined := [" and ".join(map(show, x)) for x in spellings.values() if len(x) > 1]:
        context.prepared.append(f"took {listing(joined, 2)} as one in {show(table.name(column))}")
    if not 0 < len(levels) <= MOST_NAMED_LEVELS:
        raise InputError(
            f"column {show(table.name(column))} has {count(len(levels), 'value')}, and a category "
            f"has from 1 to {MOST_NAMED_LEVELS:,}: leave it out of --categories"
        )
    return _positions(found, levels)[codes], levels


def fitted_codes(table: Table, column: int, levels: list[str], context: Context) -> np.ndarray:
    """The same for new rows, among the levels of a run."""
    codes, found = _distinct(table, column)
    at = _positions(found, levels)
    if unseen := [show(found[i]) for i in np.flatnonzero(at == UNSEEN)]:
        rows = count(int((at[codes] == UNSEEN).sum()), "row")
        context.warnings.append(
            f"the run never saw {listing(unseen, 3)} in column {show(table.name(column))}: "
            f"placed {rows} as equally unlike all its values"
        )
    return at[codes]


def _positions(found: list[str | None], levels: list[str]) -> np.ndarray:
    position = {_key(level): float(at) for at, level in enumerate(levels)}
    return np.array([math.nan if x is None else position.get(_key(x), UNSEEN) for x in found])
