"""The cells of a text table, held as one run of bytes: a string for each takes 20 times as much."""

import contextlib
import io
import mmap
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from hoc_dist.inputs.checks import Context
from hoc_dist.kernels import delimited

JOIN = "\0"  # between the cells of a row
BLOCK_BYTES = 2**20
LARGE = 2**23  # bytes of text from which compiled kernels repay their start
BYTES_PER_ROW = 24  # of the four arrays of `Rows`
Block = tuple[bytes, np.ndarray]  # rows that each end in a newline, and their line numbers

_INNER_NEWLINE = "\udcff"  # is written as the byte 255, which UTF-8 never has
_WORD = 8  # bytes that are compared as one number
_MOST_WORDS = 3
_MANY = 2**12  # cells that are decoded at a time
_ODD = np.uint64(0x9E3779B97F4A7C15)


def join_rows(rows: Iterable[tuple[int, Iterable[str]]], strip: bool = True) -> Iterator[Block]:
    """Gather numbered rows of cells into blocks."""
    texts: list[str] = []
    lines: list[int] = []
    size = 0

    def block() -> Block:
        return "\n".join([*texts, ""]).encode(errors="surrogateescape"), np.array(lines, np.int32)

    for line, cells in rows:
        text = JOIN.join(map(str.strip, cells) if strip else cells)
        texts.append(text.replace("\n", _INNER_NEWLINE))
        lines.append(line)
        size += len(text) + BYTES_PER_ROW
        if size > BLOCK_BYTES:
            yield block()
            texts, lines, size = [], [], 0
    if texts:
        yield block()


def _zeros(size: int) -> mmap.mmap:
    """Memory that slices as bytes do, in huge pages where there are any: small ones take long."""
    if not hasattr(mmap, "MADV_HUGEPAGE"):
        return mmap.mmap(-1, size)
    memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


def slots(columns: Sequence[int]) -> np.ndarray:
    """For each column up to the last of some, its position among them, or -1."""
    found = np.full(max(columns) + 1, -1)
    found[list(columns)] = np.arange(len(columns))
    return found


def _decode(data: bytes) -> str:
    return data.decode(errors="surrogateescape").replace(_INNER_NEWLINE, "\n")


@dataclass
class Rows:
    """Rows that are not empty, each without the empty cells at its end."""

    data: bytes  # UTF-8, or a memory map of it
    starts: np.ndarray
    ends: np.ndarray
    lengths: np.ndarray  # in cells
    lines: np.ndarray  # of the file, from 1

    @classmethod
    def of_cells(
        cls, rows: Iterable[tuple[int, Iterable[str]]], context: Context, strip: bool = True
    ) -> "Rows":
        return cls.of_blocks(join_rows(rows, strip), context)

    @classmethod
    def of_blocks(cls, blocks: Iterable[Block], context: Context) -> "Rows":
        whole, count = io.BytesIO(), 0
        none = np.empty(0, np.int32)
        parts = [(none.astype(np.int64), none.astype(np.int64), none, none)]
        for block, lines in blocks:
            if b"\0\n" in block:
                block = re.sub(rb"(?<!\0)\0++\n", b"\n", block)
            codes = np.frombuffer(block, np.uint8)
            ends = np.flatnonzero(codes == ord("\n"))
            starts = np.concatenate([[0], ends[:-1] + 1])
            joins = np.add.reduceat(codes == 0, starts, dtype=np.int32)
            filled, at = ends > starts, whole.tell()
            parts.append((starts[filled] + at, ends[filled] + at, joins[filled] + 1, lines[filled]))
            whole.write(block)
            count += len(ends)
            context.check_memory(whole.tell() + 2 * BYTES_PER_ROW * count, "reading this table")
        whole.write(bytes(_WORD))  # so that a word can be read at any cell
        return cls(whole.getvalue(), *map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_plain_text(cls, text: np.ndarray, delimiter: str, count: int) -> "Rows | None":
        """Split text of at most `count` rows at once, if it is plain. Its lines count from 0."""
        data: Any = _zeros(len(text) + 1 + _WORD)
        arrays = [np.empty(count, kind) for kind in (np.int64, np.int64, np.int32, np.int32)]
        rows = delimited.split_rows(text, ord(delimiter), np.frombuffer(data, np.uint8), *arrays)
        return None if rows < 0 else cls(data, *(array[:rows] for array in arrays))

    @property
    def is_large(self) -> bool:
        return len(self.data) >= LARGE

    @property
    def codes(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Rows":
        return Rows(
            self.data, self.starts[rows], self.ends[rows], self.lengths[rows], self.lines[rows]
        )

    @property
    def nbytes(self) -> int:
        return len(self.data) + BYTES_PER_ROW * len(self)

    def split(self, row: int) -> list[str]:
        return _decode(self.data[self.starts[row] : self.ends[row]]).split(JOIN)

    def starting_with(self, mark: str) -> np.ndarray:
        return self.codes[self.starts] == ord(mark)

    def without_margin(self) -> "Rows":
        """The same rows without their first cells, which must be empty."""
        return Rows(self.data, self.starts + 1, self.ends, self.lengths - 1, self.lines)

    def parts(self) -> Iterator[tuple[slice, "Rows"]]:
        """The rows, about a block at a time."""
        first = 0
        while first < len(self):
            last = int(np.searchsorted(self.starts, self.starts[first] + BLOCK_BYTES))
            yield slice(first, last), self[first:last]
            first = last

    def text(self) -> bytes:
        """The rows as lines."""
        if (self.starts[1:] == self.ends[:-1] + 1).all():
            return self.data[self.starts[0] : self.ends[-1] + 1]
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return b"".join(self.data[start : end + 1] for start, end in spans)

    def spans(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Where each row's cells in these columns start in the data, and their sizes."""
        wanted = np.array(columns)
        starts = np.empty((len(self), len(wanted)), np.int64)
        sizes = np.empty(starts.shape, np.int32)
        if self.is_large:
            delimited.cell_spans(self.codes, self.starts, self.ends, slots(columns), starts, sizes)
            return starts, sizes
        for rows, part in self.parts():
            low = part.starts[0]
            codes = self.codes[low : part.ends[-1] + 1]
            stops = np.flatnonzero((codes == 0) | (codes == ord("\n"))) + low
            first = np.searchsorted(stops, part.starts)[:, None]
            present = wanted < part.lengths[:, None]
            cell = np.where(present, first + wanted, first)
            starts[rows] = np.where(cell == first, part.starts[:, None], stops[cell - 1] + 1)
            sizes[rows] = np.where(present, stops[cell] - starts[rows], 0)
        return starts, sizes

    def cells(self, starts: np.ndarray, sizes: np.ndarray) -> list[str]:
        cells: list[str] = []
        if self.is_large:
            for at in range(0, len(starts), _MANY):
                some = [np.ascontiguousarray(values[at : at + _MANY]) for values in (starts, sizes)]
                joined = np.zeros(int(some[1].sum()) + len(some[1]), np.uint8)
                delimited.join_cells(self.codes, some[0], some[1], joined)
                cells += _decode(joined[:-1].tobytes()).split(JOIN)
            return cells
        for batch in self._batches(starts, sizes):
            cells += _decode(JOIN.encode().join(batch)).split(JOIN)
        return cells

    def _batches(self, starts: np.ndarray, sizes: np.ndarray) -> Iterator[list[bytes]]:
        data, step = self.data, 2**10
        for at in range(0, len(starts), step):
            low = starts[at : at + step]
            spans = zip(low.tolist(), (low + sizes[at : at + step]).tolist(), strict=True)
            yield [data[start:end] for start, end in spans]

    def factorize(self, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
        """Number the distinct cells of some columns as they appear, row by row."""
        if self.is_large and (found := self._factorize_numbers(columns)):
            return found
        import pandas as pd

        starts, sizes = (values.ravel() for values in self.spans(columns))
        longest = int(sizes.max())
        if longest > _WORD * _MOST_WORDS:
            seen: dict[bytes, int] = {}
            cells = chain.from_iterable(self._batches(starts, sizes))
            numbered = (seen.setdefault(cell, len(seen)) for cell in cells)
            codes = np.fromiter(numbered, np.int64, len(starts))
        else:
            codes = pd.factorize(self._words(starts, sizes, 0))[0]
            for offset in range(_WORD, longest, _WORD):
                more, distinct = pd.factorize(self._words(starts, sizes, offset))
                codes *= len(distinct)
                codes += more
                del more
                codes = pd.factorize(codes)[0]
        first = np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max() + 1))
        return codes.reshape(-1, len(columns)), self.cells(starts[first], sizes[first])

    def _factorize_numbers(self, columns: Sequence[int]) -> tuple[np.ndarray, list[str]] | None:
        """Nodes that are numbered from 0 or so need no hashing."""
        values = np.empty((len(self), len(columns)), np.int32)
        if not delimited.parse_wholes(self.codes, self.starts, self.ends, slots(columns), values):
            return None
        if (top := int(values.max()) + 1) > 2 * values.size:
            return None
        codes, distinct = np.full(top, -1, np.int32), np.empty(top, np.int32)
        count = delimited.number_in_order(values.reshape(-1), codes, distinct)
        return values, [*map(str, distinct[:count].tolist())]

    def _words(self, starts: np.ndarray, sizes: np.ndarray, offset: int) -> np.ndarray:
        """Eight bytes of each cell as a number that no other eight bytes give."""
        windows = np.ndarray((len(self.data) - _WORD + 1,), "<u8", self.data, strides=(1,))
        masks = np.array([256**size - 1 for size in range(_WORD + 1)], np.uint64)
        words = np.empty(len(starts), np.uint64)
        for at in range(0, len(starts), 2**16):
            part = slice(at, at + 2**16)
            found = windows[np.minimum(starts[part] + offset, len(windows) - 1)]
            found &= masks[np.clip(sizes[part] - offset, 0, _WORD)]
            found *= _ODD  # one to one; as they are, digits collide in pandas' hash table
            words[part] = found ^ (found >> np.uint64(32))
        return words
