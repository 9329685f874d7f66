"""Node ids: their checks and their canonical order."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.wording import count

ROW_NUMBERS = "ids are row numbers from 0"  # in a run's first note
_DIGITS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17})\n)++")


def plain(value: Any) -> Any:
    """The same value, with NumPy scalars as Python ones, and pandas' missing values as None."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if type(value) is tuple:
        return tuple(map(plain, value))
    if isinstance(value, np.generic) and value.dtype.kind in "biufSU":
        return value.item()
    return value


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, str | float) and (value == "" or value != value))


def check_ids(ids: Sequence[Hashable], place: Callable[[int], str], way_out: str) -> None:
    """Refuse an id that is missing or repeated."""
    types = set(map(type, ids))
    plain_ids = types == {int} or (types == {str} and all(ids) and "".join(ids).isascii())  # type: ignore[arg-type]
    if plain_ids:  # sorting the hashes is quicker than filling a set
        hashes = np.sort(np.fromiter(map(hash, ids), np.int64, len(ids)))
        if (hashes[1:] != hashes[:-1]).all():
            return
    seen: dict[Hashable, int] = {}
    for row, name in enumerate(ids):
        if is_missing(name) or not isinstance(name, Hashable):
            raise InputError(f"{place(row)} has no usable id: give it one, or {way_out}")
        usual = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
        if seen.setdefault(usual, row) != row:
            raise InputError(
                f"the id {show(name)} is repeated, in {place(seen[usual])} and {place(row)}: "
                f"make the ids unique, or {way_out}"
            )


def given_ids(n: int, context: Context) -> list[Hashable] | None:
    """The ids that were given apart from the data, for `n` nodes that have none of their own."""
    given = context.reading.ids
    if given is None:
        context.details.insert(0, ROW_NUMBERS)
        return None
    if len(given) != n:
        raise InputError(
            f"--ids has {count(len(given), 'id')}, but the input has {count(n, 'node')}: "
            "give one for each, in the same order"
        )
    ids = [plain(name) for name in given]
    check_ids(ids, lambda row: f"position {row} of --ids", "drop --ids")
    context.details.insert(0, "ids as given")
    return ids


def lookalikes(ids: Sequence[Hashable]) -> list[tuple[Hashable, Hashable]]:
    """Pairs of ids that a slip in typing or saving may have made of one.

    >>> lookalikes(["Ann", "7", "ANN.", "7.0", "Bo"])
    [('Ann', 'ANN.'), ('7', '7.0')]
    """
    if as_numbers(ids) is not None:
        return []
    first: dict[str, Hashable] = {}
    pairs = []
    for name in ids:
        text = unicodedata.normalize("NFKC", str(name)).casefold().strip()
        key = text.removesuffix(".0").lstrip("0") if text[:1].isdigit() else text
        if len(key) > 1 and key[-2].isalpha():
            key = key.removesuffix(".")
        if first.setdefault(key, name) is not name:
            pairs.append((first[key], name))
    return pairs


def id_order(ids: Sequence[Hashable]) -> np.ndarray:
    """Positions that sort ids of any mix of types.

    Digits sort as the number they spell, so a graph has one order from a file and from Python.

    >>> id_order(["b", "10", (1, 2), 9]).tolist()
    [3, 1, 0, 2]
    """
    if (numbers := as_numbers(ids)) is not None:
        return np.argsort(numbers, kind="stable")
    words = all(type(name) is str and not name.removeprefix("-").isdigit() for name in ids)
    keys: Any = ids if words else [_key(name) for name in ids]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def as_numbers(ids: Sequence[Any]) -> np.ndarray | None:
    """The ids as an array, if all are whole numbers, or all are such in their usual digits."""
    types = set(map(type, ids))
    if types == {str}:
        text = "\n".join(ids) + "\n"
        if text.count("\n") != len(ids) or not _DIGITS.fullmatch(text):
            return None
        return np.fromstring(text, np.int64, sep="\n")
    if types != {int}:
        return None
    try:
        return np.fromiter(ids, np.int64, len(ids))
    except OverflowError:
        return None


def _key(name: object) -> tuple[Any, ...]:
    if isinstance(name, str):
        digits = name.removeprefix("-")
        if digits.isascii() and digits.isdigit() and len(digits) < 100:
            return (0, int(name), name)
        return (1, name)
    if isinstance(name, int | float):
        return (0, name, "")
    if isinstance(name, tuple):
        return (2, [_key(part) for part in name])
    if isinstance(name, frozenset):  # its repr changes with the hash seed
        return (3, sorted(map(_key, name)))
    # The default repr is an address, which differs between runs: such ids keep their input order.
    described = type(name).__repr__ is not object.__repr__
    return (4, type(name).__qualname__, repr(name) if described else "")
