"""Weka's ARFF. SciPy's reader takes neither its text attributes nor its sparse rows."""

import csv
import re
from collections.abc import Iterator

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.tables.rows import Rows
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.inputs.tables.text import lines
from hoc_dist.network import Network

_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'((?:\\.|[^'])+)'|"([^"]+)"|([^\s{]+))\s*(.+)""", re.I)
_ENTRY = re.compile(r"""(\d{1,9})\s+('[^']*'|"[^"]*"|[^,}]+)""")


def is_arff(start: str, context: Context) -> bool:
    content = (line.strip() for line in lines(start) if line.strip()[:1] not in ("", "%"))
    return bool(re.match(r"@(relation|attribute)\s", next(content, ""), re.I))


def read_arff(text: str, context: Context) -> Network:
    context.held += len(text)
    numbered = ((i, line.strip()) for i, line in enumerate(lines(text), 1))
    content = ((i, line) for i, line in numbered if line[:1] not in ("", "%"))
    names, types = [], []
    for number, line in content:
        if line.lower().startswith("@data"):
            break
        if found := _ATTRIBUTE.fullmatch(line):
            names.append(found[1] or found[2] or found[3])
            types.append(found[4])
        elif not re.match(r"@(relation|inputs?|outputs?)\b", line, re.I):
            raise InputError(f"line {number} is neither an @attribute nor @data: correct it")
    if not names:
        raise InputError("the ARFF file has no @attribute: correct it")
    numeric = [bool(re.match(r"numeric|real|integer", kind, re.I)) for kind in types]
    # A sparse row leaves out zeros, and of a nominal attribute the first value.
    zeros = [_cells(kind[1:].rstrip("}"))[0] if kind[0] == "{" else "0" for kind in types]
    table = TextTable(Rows.of_cells(_rows(content, zeros), context), ",", context, names)
    if any(numeric):  # a class is no feature, even if its values are numbers
        table.categories = {column for column, number in enumerate(numeric) if not number}
    return from_table(table, context)


def _cells(line: str) -> list[str]:
    if "'" not in line and '"' not in line:
        return line.split(",") if "," in line else line.split() or [""]
    quote = min("'\"", key=lambda mark: (line + "'\"").index(mark))
    try:
        return next(csv.reader([line], quotechar=quote, escapechar="\\", skipinitialspace=True))
    except csv.Error:
        return [line]


def _rows(content: Iterator[tuple[int, str]], zeros: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in content:
        if not line.startswith("{"):
            yield number, _cells(line)
            continue
        cells = zeros.copy()
        if _ENTRY.sub("", line).strip("{}, \t"):
            raise InputError(f"line {number} is not a sparse row such as {{0 1, 3 2}}: correct it")
        for column, value in _ENTRY.findall(line):
            if int(column) >= len(cells):
                raise InputError(f"line {number} has no attribute {column}: correct it")
            cells[int(column)] = value.strip("'\"")
        yield number, cells
