"""Is a node really a header, or a row of sums or means?"""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from hoc_dist.inputs.checks import show
from hoc_dist.inputs.doubts.subjects import Points

_SUMMARY_NAME = re.compile(r"\b(totals?|sums?|means?|average|avg|overall)\b", re.I)
_SURE_SUMMARY_NAME = re.compile(r"(grand )?totals?\b.*|(means?|medians?|average|avg)\W*", re.I)
_HEADING = re.compile(
    r"(time|year|day|age|dose|conc\w*|depth|wave\w*|freq\w*|gene|probe|country|species)s?\b", re.I
)
_HUGE = 1e6  # times the greatest value of a usual row
_MOST_SUMMARIES = 3  # rows at either end of a table


def huge_row(points: Points) -> str | None:
    """Beside a value such as 1e30, the other rows differ by less than rounding."""
    reading, values = points.context.reading, points.values
    if not (reading.pca or reading.standardize) or len(values) < 5 or points.context.scaled:
        return None
    sizes = np.maximum(values.max(axis=1), -values.min(axis=1))
    row, usual = int(sizes.argmax()), float(np.quantile(sizes, 0.75, method="lower"))
    if not float(sizes[row]) > _HUGE * usual > 0:
        return None
    column = int(np.abs(values[row]).argmax())
    points.odd_columns += range(values.shape[1])
    which = f"row {row} (counting from 0)" if points.ids is None else show(points.ids[row])
    return (
        f"{which} has {values[row, column]:g} in column {show(points.heading(column))}, beside "
        f"which {'--pca' if reading.pca else '--standardize'} leaves the other rows all alike: "
        "correct it, or if it stands for a gap, empty it and give --missing fill"
    )


def header_as_node(points: Points) -> str | None:
    """Wavelengths, doses and sample numbers name columns, and are unlike the data below them."""
    context, (n, d) = points.context, points.values.shape
    if not context.headerless or context.features_said or n < 3 or d < 2 or 0 in points.odd_rows:
        return None
    first, rest = points.values[0], points.sample[1:]
    if len(np.unique(first)) < d:
        return None
    steps = np.diff(first)
    in_order = (steps > 0).all() or (steps < 0).all()
    low, high = rest.min(axis=0), rest.max(axis=0)
    apart = (np.maximum(first - high, low - first) > 3 * (high.max() - low.min())).mean() >= 0.5
    alone_whole = (first == np.rint(first)).all() and (rest == np.rint(rest)).mean() < 0.3
    alone_in_order = in_order and (np.diff(rest, axis=1) * steps[0] > 0).all(axis=1).mean() < 0.1
    even = d > 3 and np.ptp(steps) <= 0.1 * np.abs(steps).min()
    if not (
        (apart and (points.ids or (d > 2 and (in_order or alone_whole))))
        or (alone_in_order and (d > 6 or even))
        or (points.ids and _is_heading(points.ids) and (in_order or alone_whole))
    ):
        return None
    points.odd_rows.append(0)
    if any("--header" in warning for warning in context.warnings):
        return None
    return (
        "read the first row as a node, but it is unlike the others: "
        "if it names the columns, give --header, and if not, --no-header"
    )


def _is_heading(ids: Sequence[Hashable]) -> bool:
    """Whether the first id is a usual heading, or alone lacks the form of s1, s2, s3."""
    first, *forms = (re.sub(r"\d+", "0", str(name)) for name in ids[:50])
    if first in forms:
        return False
    return bool(_HEADING.match(first)) or (len(forms) > 2 and len(set(forms)) == 1)


def summary_as_node(points: Points) -> str | None:
    values, n = points.values, len(points.values)
    if n < 3:
        return None
    total = values.sum(axis=0, dtype=np.float64)
    for last in (True, False):
        for rows in range(min(_MOST_SUMMARIES, n - 2), 0, -1):
            odd = list(range(n - rows, n) if last else range(rows))
            sums = total - values[odd].sum(axis=0, dtype=np.float64)
            body = values[:-rows] if last else values[rows:]
            row = odd[0] if last else odd[-1]  # next to the body; others may hold an SD or a count
            name = points.ids[row] if points.ids else None
            if what := _summary(values[row], body, sums, bool(_SUMMARY_NAME.search(str(name)))):
                return _no_node(points, odd, row, f"holds the {what} of the rest")
    if points.ids and _SURE_SUMMARY_NAME.fullmatch(str(points.ids[-1])):
        return _no_node(points, [n - 1], n - 1, "is named as a summary of the rest")
    return None


def _no_node(points: Points, odd: list[int], row: int, why: str) -> str:
    context, name = points.context, points.ids[row] if points.ids else None
    points.odd_rows += odd
    which = f"row {row} (counting from 0)" if name is None else show(name)
    if context.reading.transpose:
        flags = f"--ignore {show(row if name is None else name)}"
    else:
        flags = context.skip_first(len(odd)) if 0 in odd else context.skip_last(len(odd))
    return f"read {which} as a node, but it {why}: if it is none, give {flags}"


def _summary(row: np.ndarray, body: np.ndarray, sums: np.ndarray, named: bool) -> str | None:
    """Whether a row equals the sums or the means of the body, more closely than chance allows."""
    n, d = body.shape
    scale = body[:: max(1, body.size // 100_000)].std(axis=0, dtype=np.float64)
    varied = scale > 0
    if not (varied.any() and row.any()) or not (named or n >= 3 + (d == 1)):
        return None
    row, sums, scale = row[varied].astype(np.float64), sums[varied], scale[varied]
    unit = _last_digit(row)
    slack = 1e-6 * np.abs(row) + 1e-12 * scale
    # A sum may have been taken before its terms were rounded.
    is_sum = np.abs(row - sums) <= slack + np.where(unit < 1, unit * max(1, n**0.5), 0)
    # Rounded more coarsely than its column varies, a mean would be just any usual value.
    is_mean = np.abs(row - sums / n) <= slack + np.where(named | (unit <= scale), unit / 2, 0)
    fits = is_sum | is_mean
    if fits.mean() < (0.5 if named else 0.65):
        return None
    width = np.where(is_sum & (unit < 1), 2 * n**0.5, 1) * unit + 2 * slack
    if (np.abs(row - sums / n) <= slack)[fits].all():
        width = width / n  # the mean needed no rounding
    density = np.exp(-0.5 * np.minimum(((row - sums / n) / scale) ** 2, 100)) / (2.5 * scale)
    chances = np.minimum(1, width * density)[fits]
    # Columns may move together, so only the most telling few count; each misfit is a second try.
    chance = np.sort(chances)[:4].prod() * (1 + (~fits).sum()) ** 2
    if not named and chance > (1e-2 if n < 10 else 1e-3):
        return None
    return "sums" if is_sum.sum() >= is_mean.sum() else "means"


def _last_digit(row: np.ndarray) -> np.ndarray:
    """The unit to which each number seems rounded."""
    unit = np.zeros(len(row))
    for digits in range(9, -1, -1):
        unit[np.abs(np.round(row, digits) - row) <= 1e-12 * np.abs(row)] = 10.0**-digits
    return unit
