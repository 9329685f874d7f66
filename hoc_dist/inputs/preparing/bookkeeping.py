"""Columns of numbers that say which row it is or when it was made, and measure nothing."""

import re

import numpy as np

from hoc_dist.inputs.doubts.columns import ID_LIKE_NAME, SURE_ID_NAME
from hoc_dist.inputs.doubts.dates import DATE_NAME, are_dates
from hoc_dist.inputs.preparing.units import COORDINATE

_YEAR_NAME = re.compile(r"(survey|sample|study|fiscal|calendar)?[\W_]?(year|yr|jahr|ann[ée]e|año)")
_TIME_NAME = re.compile(r"time|day|month|created|updated|_at$|^(ts|dt)$")
_YEARS = 1500, 2200
_FEWEST_COUNTED = 20  # rows; fewer may hold each of 1 to n by chance


def bookkeeping(values: np.ndarray, name: str) -> str | None:
    """What a column is, if surely no measurement. A column that may be one only gets a warning.

    >>> years = np.array([2007.0, 2009, 2007])
    >>> bookkeeping(years, "Year"), bookkeeping(years, "mass"), bookkeeping(np.arange(3.0), "#")
    ('a year', None, 'a row number')
    """
    if COORDINATE.fullmatch(name) or (values[:100] > np.floor(values[:100])).any():
        return None
    known = values[~np.isnan(values)].astype(np.float64)
    if len(known) < 3 or not np.isfinite(known).all() or (known != np.rint(known)).any():
        return None
    low, high, n = known.min(), known.max(), len(known)
    if _YEAR_NAME.fullmatch(name.casefold()) and _YEARS[0] <= low <= high <= _YEARS[1]:
        return "a year"
    timed = DATE_NAME.search(name) or _TIME_NAME.search(name.casefold())
    if timed and are_dates(np.sort(known), name if low >= 10_000 else ""):
        return "a date"
    counts_rows, id_like = high - low == n - 1, ID_LIKE_NAME.search(name)
    if (id_like or (counts_rows and n >= _FEWEST_COUNTED)) and len(np.unique(known)) == n:
        if counts_rows:
            return "a row number"
        if not name.islower() or not re.search(r"[a-z]{2}id$", name):  # as acid and lipid end
            return "an id" if n >= _FEWEST_COUNTED or SURE_ID_NAME.search(name) else None
    return "an id" if SURE_ID_NAME.search(name) else None
