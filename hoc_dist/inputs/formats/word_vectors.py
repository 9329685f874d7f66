"""The text of word2vec, fastText and GloVe: a word and its numbers on each line, never quoted."""

import re
from collections.abc import Iterator
from itertools import islice

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes
from hoc_dist.inputs.objects import from_table
from hoc_dist.inputs.tables.cells import is_number
from hoc_dist.inputs.tables.rows import Rows
from hoc_dist.inputs.tables.sheet import TextTable
from hoc_dist.inputs.tables.text import lines
from hoc_dist.network import Network
from hoc_dist.wording import count

_COUNTS = re.compile(r"\s*(\d{1,9})[ \t]+(\d{1,7})[ \t]*\n")
_TELLING_WORD = re.compile(r'^([#,%]|[^\s"]*"[^\s"]*|\S+,\S+) -?\d+\.\d+ -?\d', re.M)
_BLANKS = re.compile(r"[ \t]+")  # other kinds of space are letters of a word


def _split(line: str) -> list[str]:
    return _BLANKS.split(line.strip(" \t\n"))


def is_word_vectors(start: str, context: Context) -> bool:
    reading = context.reading
    if reading.kind not in (None, "points") or reading.skip_rows or reading.delimiter:
        return False
    counts = _COUNTS.match(start)
    body = start[counts.end() if counts else 0 :]
    rows = [_split(line) for line in islice(lines(body), 9) if line.strip()]
    rows = rows[:-1] if len(rows) > 3 else rows  # the last may be cut short
    if not rows or not all(len(row) > 1 and all(map(is_number, row[1:])) for row in rows):
        return False
    if counts:
        worded = int(counts[2]) > 3 or not all(is_number(row[0]) for row in rows)
        return worded and len(rows[0]) == int(counts[2]) + 1
    # With no counts, only a word that a table would cut up or leave out tells them apart.
    alike = len({*map(len, rows)}) == 1 and not all(is_number(row[0]) for row in rows)
    return alike and bool(_TELLING_WORD.search(body))


def read_word_vectors(text: str, context: Context) -> Network:
    context.held += len(text)
    counts = _COUNTS.match(text)
    if counts:
        check_nodes(int(counts[1]))
    content = ((i, line) for i, line in enumerate(lines(text), 1) if line.strip())
    rows = Rows.of_cells(_rows(islice(content, 1 if counts else 0, None)), context, strip=False)
    if counts and len(rows) != int(counts[1]):
        context.warnings.append(
            f"the first line promises {count(int(counts[1]), 'word')}, but the file has "
            f"{len(rows):,}: if it was not shortened on purpose, fetch it again"
        )
    width = int(counts[2]) if counts else int(rows.lengths[0]) - 1 if len(rows) else 0
    if not width or (len(rows) and width > rows.lengths.max()):
        raise InputError("no line holds a word and all its numbers: check --input-format")
    table = TextTable(rows, " ", context, ["word", *range(width)])
    table.has_index = True
    return from_table(table, context)


def _rows(content: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    for number, line in content:
        plain = "\t" not in line and "  " not in line
        yield number, line.strip(" \n").split(" ") if plain else _split(line)
