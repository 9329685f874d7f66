"""Whole numbers that stand for dates."""

import re

import numpy as np

DATE_NAME = re.compile(r"(?i:(^|[\W_])(date|datum|datetime|timestamp)($|[\W_]))|[a-z]Date$")
_UNIX_SECONDS = (8e8, 2.2e9)  # from 1995 to 2039


def _within(values: np.ndarray, low: float, high: float) -> bool:
    return bool(low <= values.min() and values.max() <= high)


def _is_calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> bool:
    return _within(year, 1900, 2100) and _within(month, 1, 12) and _within(day, 1, 31)


def are_dates(values: np.ndarray, name: str) -> bool:
    """Whether a column is named as dates, or all of it spells them.

    >>> [are_dates(np.array([n]), "") for n in (202401, 20240105, 5012024, 1704412800, 31415926)]
    [True, True, True, True, False]
    """
    values = values.astype(np.float64)
    if DATE_NAME.search(name):
        return True
    if any(_within(values / unit, *_UNIX_SECONDS) for unit in (1, 1e3, 1e6, 1e9)):
        return True
    digits = len(f"{values[0]:.0f}")
    if digits < 6:
        return False
    days = 100 * values + 1 if digits == 6 else values // 10.0 ** max(0, digits - 8)
    if _is_calendar(days // 10_000, days // 100 % 100, days % 100):
        return True
    year, first, second = values % 10_000, values // 10**6, values // 10_000 % 100
    return _is_calendar(year, first, second) or _is_calendar(year, second, first)
