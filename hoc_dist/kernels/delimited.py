"""Large delimited text, in one pass for each question.

Each kernel takes only the plain case, and says when it meets another: `inputs.tables` then reads
that text its general way, with the same result. A row is data[start:end], with NUL between cells.
"""

from typing import Any

import numpy as np

from hoc_dist.kernels.jit import kernel

_NEWLINE, _SPACE, _QUOTE, _BACKTICK = 10, 32, 34, 96
_PLUS, _MINUS, _ZERO, _NINE = 43, 45, 48, 57
_POWERS = np.array([float(10**power) for power in range(23)])  # all exact
_EXACT = 2**53
_signed: Any = np.int64  # numba's int() would keep a byte unsigned


@kernel()
def split_rows(
    text: np.ndarray,
    delimiter: int,
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    lengths: np.ndarray,
    lines: np.ndarray,
) -> int:
    """Write the cells of `text` to `data`, and fill in its rows. Return their number, or -1.

    Empty cells at a row's end and empty rows are left out. `lines` counts from 0. It gives up at a
    padded cell, a control character, a space outside ASCII, or a quote inside a cell or over lines.
    """
    n, at, out, rows, line = len(text), 0, 0, 0, 0
    ordinary = np.zeros(256, np.bool_)
    for code in range(_QUOTE + 1, 0xC2):
        ordinary[code] = code not in (delimiter, _BACKTICK)
    while at < n:
        start, end, cells, filled = out, out, 0, 0
        byte = delimiter
        while byte == delimiter:
            first = out
            quoted = at < n and text[at] == _QUOTE
            at += quoted
            while True:
                # Most bytes are digits and letters. Unsigned indices need no check for wrapping.
                source, target, stop = np.uint64(at), np.uint64(out), np.uint64(n)
                while source < stop and ordinary[text[source]]:
                    data[target] = text[source]
                    source, target = source + np.uint64(1), target + np.uint64(1)
                at, out = _signed(source), _signed(target)
                byte = _signed(text[np.uint64(at)]) if at < n else _NEWLINE
                at += 1
                if byte == delimiter and not quoted:
                    break
                if byte <= _QUOTE or byte >= _BACKTICK:
                    if byte == _QUOTE and quoted:
                        byte = _signed(text[at]) if at < n else _NEWLINE
                        at += 1
                        if byte in (delimiter, _NEWLINE):
                            break
                        if byte != _QUOTE:
                            return -1
                    elif byte == _NEWLINE and not quoted:
                        break
                    elif _is_odd(byte, text[min(at, n - 1)]):
                        return -1
                data[np.uint64(out)] = byte
                out += 1
            cells += 1
            if out > first:
                if data[first] == _SPACE or data[out - 1] == _SPACE:
                    return -1
                end, filled = out, cells
            elif delimiter == _SPACE and (cells > 1 or byte == _SPACE):
                return -1
            data[out] = 0
            out += 1
        out = end
        if filled:
            starts[rows], ends[rows], lengths[rows], lines[rows] = start, end, filled, line
            data[out] = _NEWLINE
            out += 1
            rows += 1
        line += 1
    return rows


@kernel()
def _is_odd(byte: int, then: int) -> bool:
    if byte < 0xC2:
        return byte < _SPACE or byte in (_QUOTE, _BACKTICK)
    if byte == 0xC2:
        return then in (0x85, 0xA0)
    return (byte == 0xE1 and then == 0x9A) or (byte in (0xE2, 0xE3) and then <= 0x81)


@kernel()
def cell_spans(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    slots: np.ndarray,
    firsts: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Fill `firsts` and `sizes` (rows, wanted) for each column whose entry of `slots` is not -1."""
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        for slot in slots:
            first = at
            while at < end and data[np.uint64(at)] != 0:
                at += 1
            if slot >= 0:
                firsts[row, slot] = first if first <= end else starts[row]
                sizes[row, slot] = at - first
            at += 1


@kernel()
def join_cells(data: np.ndarray, firsts: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """Copy cells to `out`, which is all NUL, leaving one after each."""
    at = 0
    for cell in range(len(firsts)):
        for offset in range(sizes[cell]):
            out[at + offset] = data[firsts[cell] + offset]
        at += sizes[cell] + 1


@kernel()
def parse_decimals(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    slots: np.ndarray,
    mark: int,
    out: np.ndarray,
) -> bool:
    """Fill `out` (rows, wanted) with numbers, or NaN for a gap. Return whether all were plain.

    A plain number is digits below 2 ** 53 and a power of ten up to 22. Both are exact, so one
    division or product rounds as float() does (Clinger, 1990).
    """
    for row in range(len(starts)):
        at, end = np.uint64(starts[row]), np.uint64(ends[row])
        one = np.uint64(1)
        for slot in slots:
            # No number starts with N, n, ? or #, as NA and the like do.
            if slot < 0 or at >= end or data[at] in (0, 78, 110, 63, 35):
                while at < end and data[at] != 0:
                    at += one
                if slot >= 0:
                    out[row, slot] = np.nan
                at += one
                continue
            negative = data[at] == _MINUS
            at += np.uint64(negative)
            digits, count, power = 0, 0, 0
            while _ZERO <= data[at] <= _NINE:
                digits, count, at = 10 * digits + (_signed(data[at]) - _ZERO), count + 1, at + one
            if data[at] == mark:
                at += one
                while _ZERO <= data[at] <= _NINE:
                    digits, count, power, at = (
                        10 * digits + (_signed(data[at]) - _ZERO),
                        count + 1,
                        power - 1,
                        at + one,
                    )
            if data[at] | 32 == 101:  # e or E
                sign = -1 if data[at + one] == _MINUS else 1
                at += one + np.uint64(sign < 0 or data[at + one] == _PLUS)
                exponent, first = 0, at
                while _ZERO <= data[at] <= _NINE and exponent < 1000:
                    exponent, at = 10 * exponent + (_signed(data[at]) - _ZERO), at + one
                if at == first:
                    return False
                power += sign * exponent
            if not 0 < count <= 18 or digits > _EXACT or abs(power) > 22:
                return False
            if at < end and data[at] != 0:
                return False
            value = digits * _POWERS[power] if power > 0 else digits / _POWERS[-power]
            out[row, slot] = -value if negative else value
            at += one
    return True


@kernel()
def parse_wholes(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, slots: np.ndarray, out: np.ndarray
) -> bool:
    """Fill `out` int32 (rows, wanted). Return whether each cell spells a number as str() would."""
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        for slot in slots:
            first, value = at, 0
            while at < end and data[np.uint64(at)] != 0:
                byte = data[np.uint64(at)]
                if slot >= 0 and not _ZERO <= byte <= _NINE:
                    return False
                value, at = 10 * value + (_signed(byte) - _ZERO), at + 1
            if slot >= 0:
                if not 0 < at - first <= 9 or (data[first] == _ZERO and at - first > 1):
                    return False
                out[row, slot] = value
            at += 1
    return True


@kernel()
def number_in_order(values: np.ndarray, codes: np.ndarray, distinct: np.ndarray) -> int:
    """Replace `values` with their numbers in order of appearance, and list them in `distinct`.

    `codes` has a -1 for each possible value. Returns how many values are distinct.
    """
    count = 0
    for at in range(len(values)):
        value = values[at]
        if codes[value] < 0:
            codes[value], distinct[count] = count, value
            count += 1
        values[at] = codes[value]
    return count
