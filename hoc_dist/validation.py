"""Checks of one setting at a time. Standard library only: --help imports this."""

import math
from collections.abc import Hashable, Sequence
from numbers import Integral, Real

from hoc_dist.errors import InputError


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(choice if choice[0].isalpha() else repr(choice) for choice in choices)
        raise InputError(f"{flag(name)} must be one of {listed}, not {value!r}")


def check_whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{flag(name)} must be a whole number from {least:,} to {most:,}, not {value!r}"
        )
    return int(value)


def check_size(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{flag(name)} must be a finite number, 0 or more, not {value!r}")
    return float(value)


def check_switch(name: str, value: object) -> bool:
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)
