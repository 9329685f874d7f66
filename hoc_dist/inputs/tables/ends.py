"""Which two columns of a table name the ends of its edges or pairs."""

from collections.abc import Sequence
from itertools import combinations

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.names import ID_NAME, INTERACTIONS, end_columns, fold, twin_columns
from hoc_dist.inputs.tables.cells import counts_up
from hoc_dist.inputs.tables.columns import is_text, one_column
from hoc_dist.inputs.tables.table import SAMPLE, Table

_SAMPLE = 2000
_MOST_CATEGORIES = 8


def _values(table: Table, column: int) -> list[str]:
    return table.sample(column, _SAMPLE)


def _share_nodes(table: Table, one: int, other: int) -> bool:
    return bool(set(_values(table, one)) & set(_values(table, other)) - {""})


def _is_whole(table: Table, column: int) -> bool:
    return all(cell.removesuffix(".0").isdigit() for cell in table.sample(column))


def repeats(table: Table, column: int) -> bool:
    cells = table.words(column, _SAMPLE), _values(table, column)
    return any(len(set(some)) < len(some) for some in cells)


def are_categories(table: Table, one: int, other: int) -> bool:
    """Whether two columns keep repeating a few words, such as yes and no."""
    words = {*_values(table, one), *_values(table, other)}
    return len(words) <= _MOST_CATEGORIES and pairs_repeat(table, one, other)


def pairs_repeat(table: Table, one: int, other: int) -> bool:
    pairs = list(zip(_values(table, one), _values(table, other), strict=True))
    return 2 * len(set(pairs)) <= len(pairs)


def share_most_nodes(table: Table, one: int, other: int) -> bool:
    fewer, more = sorted((set(_values(table, column)) - {""} for column in (one, other)), key=len)
    return 2 * len(fewer & more) >= len(fewer) > 0 and not are_categories(table, one, other)


def _numbers_the_rows(table: Table, columns: Sequence[int]) -> bool:
    """Whether the first column is the edges' own id, before two columns of nodes."""
    first, second, third = columns[:3]
    if len(columns) == 4 and counts_up(table.words(first, SAMPLE)):
        whole = [_is_whole(table, column) for column in columns]
        if whole == [True, True, True, False]:
            return _share_nodes(table, second, third)
    named = table.names and ID_NAME.fullmatch(fold(table.name(first)))
    return bool(
        (named or not is_text(table, first))
        and is_text(table, second)
        and is_text(table, third)
        and not repeats(table, first)
        and not _share_nodes(table, first, second)
        and (not is_text(table, first) or _share_nodes(table, second, third))
    )


def find_ends(table: Table, columns: Sequence[int], context: Context) -> tuple[int, int]:
    """The columns that were said, or that are named so or hold the same nodes, or the first two."""
    source, target = (one_column(table, flag, context) for flag in ("source", "target"))
    if source is not None and source == target:
        raise InputError(f"--source and --target both name {show(table.name(source))}: change one")
    others = [column for column in columns if column not in (source, target)]
    if len(others) < (source, target).count(None):
        raise InputError(
            "an edge list needs a source and a target column, but this has "
            f"{len(columns)}: check --delimiter and --ignore"
        )
    if source is None and target is None:
        first, second = _likely_ends(table, columns)
        return columns[first], columns[second]
    return others[0] if source is None else source, others[0] if target is None else target


def _likely_ends(table: Table, columns: Sequence[int]) -> tuple[int, int]:
    names = [table.name(column) for column in columns]
    if usual := end_columns(names):
        return usual
    if len(columns) == 2:
        return 0, 1
    text = [is_text(table, column) for column in columns[:3]]
    if text[0] and text[1] and _share_nodes(table, *columns[:2]):
        return 0, 1
    if table.names and isinstance(names[0], str) and (twins := twin_columns(names)):
        ends = [columns[at] for at in twins]
        if all(is_text(table, column) for column in ends):
            if min(twins) < 2 or not (text[0] and text[1] and repeats(table, columns[0])):
                return twins
        elif min(twins) < 2 and all(_is_whole(table, column) for column in ends):
            return twins
    if _numbers_the_rows(table, columns):
        return 1, 2
    if text[1] and text[0] == text[2] and (text[0] or _is_whole(table, columns[2])):
        kinds = set(map(fold, _values(table, columns[1])))
        linked = text[0] and _share_nodes(table, columns[0], columns[2])
        if linked or kinds <= INTERACTIONS:  # a source, a kind of link and a target
            return 0, 2
    if not _share_nodes(table, *columns[:2]):
        wordy = [at for at, column in enumerate(columns[:6]) if is_text(table, column)]
        for one, other in combinations(wordy, 2):
            if share_most_nodes(table, columns[one], columns[other]):
                return one, other
    return 0, 1


def pair_columns(table: Table, columns: Sequence[int], context: Context) -> tuple[int, int] | None:
    """The ends, if a table lists pairs of its nodes with a value, and not a row for each node."""
    said = context.reading.source is not None or context.reading.target is not None
    if len(columns) < 2 or (len(columns) < 3 and not said):
        return None
    ends = find_ends(table, columns, context)
    if said:
        return ends
    if all(is_text(table, column) for column in ends):
        named = table.names and twin_columns([table.name(column) for column in ends])
        return ends if _share_nodes(table, *ends) or (named and len(columns) == 3) else None
    named = table.names and end_columns([table.name(column) for column in ends])
    long = (named or table.n > table.width + 1) and context.reading.kind is not None
    whole = long and all(_is_whole(table, column) for column in ends)
    return ends if whole and repeats(table, ends[0]) and _share_nodes(table, *ends) else None
