"""Is a feature really an id, a date or a label? Does a code or a scale drown the others?"""

import re

import numpy as np

from hoc_dist.inputs.checks import show
from hoc_dist.inputs.doubts.dates import are_dates
from hoc_dist.inputs.doubts.subjects import Points
from hoc_dist.wording import listing

_LABEL_NAME = re.compile(
    r"(^|[\W_])(label|class|cluster|group|target|category|species|type)s?($|[\W_\d])", re.I
)
ID_LIKE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|index|idx|row|no|nr|number|code|key|zip|accession|timestamp|pmid|uid)\W*$"
    r"|^id[\W_]|[a-z]id$|^(#|sample|subject|patient|case|obs|seqn|entrez|fips|year)$)"
    r"|[a-z](No|Nr|Number)$|^I[Dd][A-Z][a-z]"
)
SURE_ID_NAME = re.compile(r"(?i:(^|[\W_])id$|zip)|[a-z]I[Dd]$")
_SCALE_RATIO = 100
_FIRST_ROWS = 20_000
_GAP_CODES = (-99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 999, 9999, 99999)


def _subject(points: Points, columns: list[int]) -> str:
    names = listing([show(points.heading(column)) for column in columns])
    return f"column {names} looks" if len(columns) == 1 else f"each of columns {names} looks"


def _candidates(points: Points) -> list[int]:
    n, d = points.values.shape
    if points.context.features_said or d < 2 or n < 3:
        return []
    columns = np.flatnonzero(points.whole & (points.spans > 0)).tolist()
    return [column for column in columns if column not in points.odd_columns]


def _is_unique(points: Points, column: int) -> bool:
    values = points.values[:, column]
    parts = values[:_FIRST_ROWS], values  # most columns repeat a value early
    return points.spans[column] >= len(values) - 1 and all(
        len(np.unique(part)) == len(part) for part in parts
    )


def _way_out(points: Points, columns: list[int]) -> str:
    flags = [f"--ignore {show(points.heading(column))}" for column in columns[:4]]
    if points.ids is None and _is_unique(points, columns[0]):
        flags[0] = flags[0].replace("--ignore", "--id", 1)
    return " ".join(flags)


def _is_id(points: Points, column: int) -> bool:
    n, d = points.values.shape
    name, span = str(points.heading(column)), points.spans[column]
    if SURE_ID_NAME.search(name) and d <= 1000:
        return True
    # So many measurements in so small a range would repeat a value.
    crowded = (n >= 5 and span == n - 1) or n * n > 20 * span
    # The only whole numbers, standing first, that either rise or dwarf the rest.
    leads = (
        column == 0
        and n >= 4
        and points.ids is None
        and points.whole.sum() <= d / 2
        and (
            span > 10 * points.spans[1:].max()
            or (n > 7 and (np.diff(points.sample[:, 0]) > 0).all())
        )
    )
    return bool(crowded or leads or ID_LIKE_NAME.search(name)) and _is_unique(points, column)


def id_as_feature(points: Points) -> str | None:
    candidates = _candidates(points)
    dates = [j for j in candidates if are_dates(points.sample[:, j], str(points.heading(j)))]
    columns = [column for column in candidates if column in dates or _is_id(points, column)]
    if not columns:
        return None
    points.odd_columns += columns
    what = "a date" if dates == columns else "a row number or an id"
    return (
        f"{_subject(points, columns)} like {what}, but was read as a feature: "
        f"if it is none, give {_way_out(points, columns)}"
    )


def label_as_feature(points: Points) -> str | None:
    n, d = points.values.shape
    columns = [
        column
        for column in _candidates(points)
        if _LABEL_NAME.search(str(points.heading(column)))
        or (
            column in (0, d - 1)
            and points.whole.sum() <= d / 2
            and len(np.unique(points.sample[:, column])) <= min(20, n // 5)
        )
    ]
    if not columns:
        return None
    points.odd_columns += columns
    names = [str(points.heading(column)) for column in columns]
    stem = names[0].rstrip("0123456789") if len(names) > 1 else ""
    others = (str(points.heading(j)) for j in range(d) if j not in columns)
    alike = stem and all(name.startswith(stem) for name in names)
    if alike and not any(name.startswith(stem) for name in others):
        flags = f"--ignore {show(stem + '*')}"
    else:
        flags = " ".join(f"--ignore {show(points.heading(column))}" for column in columns[:8])
    return (
        f"{_subject(points, columns)} like a label, but was read as a feature: "
        f"if it is none, give {flags}"
    )


def code_as_value(points: Points) -> str | None:
    """A number such as -999 that lies far beyond the rest of its column stands for a gap."""
    if points.context.features_said:
        return None
    for extremes in (points.sample.min(axis=0), points.sample.max(axis=0)):
        for column in np.flatnonzero(np.isin(extremes, _GAP_CODES)).tolist():
            code, values = extremes[column], points.sample[:, column]
            if column in points.odd_columns:
                continue
            others = values[values != code]
            if len(others) > 2 and np.abs(others - code).min() > 5 * np.ptp(others) > 0:
                points.odd_columns.append(column)
                name = show(points.heading(column))
                return (
                    f"read {code:g} in column {name} as a value: if it stands for a gap, "
                    f"fill it in, or give --ignore {name}"
                )
    return None


def packed_bits(points: Points) -> str | None:
    """Hashes and fingerprints are kept eight bits to a byte, and any changed bit changes it."""
    metric, sample = getattr(points.context.reading, "metric", None), points.sample
    if metric not in ("hamming", "jaccard") or not points.whole.all() or sample.shape[1] < 4:
        return None
    in_bytes = (sample.min() >= 0 and 127 < sample.max() < 256) or -128 <= sample.min() < -63
    if not in_bytes or sample.max() > 255 or len(np.unique(sample)) < 32:
        return None
    return (
        f"the values look like bits packed in bytes, which --metric {metric} compares whole: "
        "if so, unpack them first, with numpy.unpackbits(data.astype('uint8'), axis=1)"
    )


def mixed_scales(points: Points) -> str | None:
    n, d = points.values.shape
    context = points.context
    if d < 2 or n < 3 or context.reading.standardize or context.reading.transpose:
        return None
    if context.scaled or context.suspected_counts:
        return None
    spans = points.spans.copy()
    spans[points.odd_columns] = 0
    varied = np.flatnonzero(spans)
    if len(varied) < 2:
        return None
    narrow, wide = int(varied[spans[varied].argmin()]), int(spans.argmax())
    # One quiet feature among many, such as a corner pixel, is no sign of mixed units.
    if spans[wide] < _SCALE_RATIO * np.quantile(spans[varied], 0.25, method="lower"):
        return None
    distinct = len(np.unique(points.sample[:, wide])) >= 0.9 * len(points.sample)
    may_be_id = distinct and wide in _candidates(points) and points.sample[:, wide].min() > 0
    other = f"; if the first is an id or a time, give {_way_out(points, [wide])}"
    return (
        f"the features are on very different scales (column {show(points.heading(wide))} spans "
        f"{spans[wide]:.3g}, column {show(points.heading(narrow))} {spans[narrow]:.3g}), so the "
        f"widest decide the result: --standardize weighs them equally{other if may_be_id else ''}"
    )
