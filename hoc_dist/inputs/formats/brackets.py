"""Rows of numbers in brackets, as JSON has them and as Python and NumPy print them."""

import re

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.objects import from_object
from hoc_dist.network import Network
from hoc_dist.wording import count

_WRAPPING = re.compile(r"\A\s*(np\.)?(array|tensor|matrix)\(|,\s*(dtype|shape)=.*\Z", re.S)
_ONLY_NUMBERS = re.compile(r"\s*[\[(][-+\d.eE,\s\[\]()]*")
_ROW = re.compile(r"[\[(]([^\[\]()]*)[\])]")


def is_brackets(start: str, context: Context) -> bool:
    start = _WRAPPING.sub("", start)
    if not _ONLY_NUMBERS.fullmatch(start) or not (first := _ROW.search(start)):
        return False
    depth = len(re.findall(r"[\[(]", start[: first.start(1)]))
    several = depth == 2 or (depth == 1 and re.match(r"[\s,]*[\[(]", start[first.end() :]))
    return bool(several) and len(_cells(first[1])) > 1


def _cells(row: str) -> list[str]:
    return row.replace(",", " ").split()


def read_brackets(text: str, context: Context) -> Network:
    text = _WRAPPING.sub("", text)
    if "..." in text:
        raise InputError("the array was printed with '...' for most of its numbers: use numpy.save")
    if stray := re.search(r"[^\s,\[\]()]+", _ROW.sub("", text)):
        raise InputError(f"{show(stray[0])} is in no row's brackets: correct it")
    rows: list[np.ndarray] = []
    for found in _ROW.finditer(text):
        try:
            rows.append(np.array(_cells(found[1]), np.float64))
        except ValueError:
            fault = "holds something that is not a number"
        else:
            if len(rows[-1]) == len(rows[0]):
                continue
            fault = f"has {count(len(rows[-1]), 'value')}, but the first has {len(rows[0]):,}"
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"the row on line {line} {fault}: correct it")
    return from_object(np.array(rows), context)
