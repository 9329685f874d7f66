"""Screening for the nearest rows in bytes, which takes a quarter of the arithmetic of floats.

A row's *code* is its offset from the centre of a cell, scaled to a set length and rounded. Products
of codes are whole numbers, so the screening is the same on every processor.

A *shortlist* is a row of float64 (m, whole vectors wide): a zero, and then rising entries. Each has
the bits of a float32 squared distance above those of a row's number, and so sorts by both.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from hoc_dist.kernels.jit import kernel
from hoc_dist.kernels.simd import (
    LANES,
    add_byte_products,
    add_square_fused,
    clip,
    coded_squares,
    keep_rolled,
    load,
    prefetch,
    store,
    sum_lanes,
    within,
    zeros,
)

_part = register_jitable(_nrt=False, error_model="numpy", forceinline=True)

# Of a code. With 128 added to one side, two products of bytes then fit 16 bits, and so does the
# product of two codes of up to `MAX_WIDTH` features, however they are rounded.
LENGTH = 109.5
MAX_WIDTH = 4096
QUERIES = 4  # screened together, so that their sums fill the registers
_UNIT, _SQUARE, _OFFSET = range(3)


class CodedCells(NamedTuple):
    """Rows in panels of `LANES`, cell by cell. A word is four features."""

    starts: np.ndarray  # int64 (cells + 1,), the first panel of each
    words: np.ndarray  # int32 (panels * words of a row, LANES); 128 is added to each byte
    units: np.ndarray  # float32 (panels, LANES), the length that a code's 1 stands for
    squares: np.ndarray  # float32 (panels, LANES), of the coded offsets; NaN in an unused lane
    names: np.ndarray  # int32 (panels * LANES,)


@_part
def _encode(
    row: np.ndarray, centre: np.ndarray, square: float, code: np.ndarray, facts: np.ndarray
) -> None:
    unit = np.float32(np.sqrt(max(float(square), 1e-20)) / LENGTH)
    scale, total, squares = np.float32(1) / unit, np.int32(0), np.int32(0)
    for f in range(len(row)):
        value = np.int32(np.int32((row[f] - centre[f]) * scale + np.float32(128.5)) - 128)
        code[f] = value
        total, squares = np.int32(total + value), np.int32(squares + np.int32(value * value))
    facts[_UNIT], facts[_SQUARE], facts[_OFFSET] = unit, unit * unit * squares, total


@kernel(_nrt=False)
def encode_rows(
    rows: np.ndarray,
    centres: np.ndarray,
    homes: np.ndarray,
    squares: np.ndarray,
    codes: np.ndarray,
    facts: np.ndarray,
) -> None:
    """Fill `codes` int8 (m, d or more), and `facts` float32 (m, 3) with units and squares.

    `squares` (m,) are those of each row's distance to the centre of its cell in `homes`.
    """
    for i in range(len(rows)):
        _encode(rows[i], centres[homes[i]], squares[i], codes[i], facts[i])


@_part
def _terms(facts: np.ndarray) -> tuple[np.float32, np.float32, np.int32]:
    return facts[_UNIT], facts[_SQUARE], np.int32(np.int32(facts[_OFFSET]) * -128)


@_part
def _keys(total: Any, terms: tuple[Any, ...], units: Any, squares: Any) -> Any:
    return coded_squares(units, terms[0], squares, terms[1], total, terms[2])


@_part
def _bound(shortlists: np.ndarray, query: int, last: int) -> np.float32:
    """The key that a row must not exceed, to enter a shortlist."""
    entry = np.float64(shortlists[np.uint32(query), np.uint64(last)])
    return np.int32(entry.view(np.int64) >> 32).view(np.float32)


@kernel(_nrt=False)
def screen(
    queries: np.ndarray,
    visits: np.ndarray,
    squares: np.ndarray,
    centres: np.ndarray,
    cells: CodedCells,
    shortlists: np.ndarray,
    shifted: np.ndarray,
    last: int,
    scratch: tuple[np.ndarray, ...],
) -> None:
    """Offer queries the rows of cells. `visits` int32 (2, v) names both, cell by cell.

    `squares` (v,) are those of the distances between them. Only the entries of a shortlist up to
    `last` count, and `shifted` is the view of them that starts one entry earlier. `scratch` is
    int8 zeros (QUERIES, 4 * words), their view as int32, and float32 (QUERIES, 3), (QUERIES,
    LANES) and (QUERIES,).
    """
    codes, words, facts, keys, bounds = scratch
    width, at, end = words.shape[1], 0, visits.shape[1]
    while at < end:
        cell, count = visits[1, at], 0
        while count < QUERIES and at + count < end and visits[1, at + count] == cell:
            row = queries[visits[0, at + count]]
            _encode(row, centres[cell], squares[at + count], codes[count], facts[count])
            count += 1
        for ahead in range(at + count, min(at + count + QUERIES, end)):
            prefetch(shortlists, visits[0, ahead] * shortlists.shape[1] + last)
            for f in range(0, min(queries.shape[1], 8 * LANES), LANES):
                prefetch(queries, visits[0, ahead] * queries.shape[1] + f)
        of_a, of_b, of_c, of_e = (
            _terms(facts[0]),
            _terms(facts[1]),
            _terms(facts[2]),
            _terms(facts[3]),
        )
        for i in range(QUERIES):
            bounds[i] = _bound(shortlists, visits[0, at + i], last) if i < count else -np.inf
        for panel in range(cells.starts[cell], cells.starts[cell + 1]):
            a = b = c = e = zeros(words)
            for word in range(width):
                keep_rolled()
                ys = load(cells.words, panel * width + word)
                a = add_byte_products(a, ys, words[0, word])
                b = add_byte_products(b, ys, words[1, word])
                c = add_byte_products(c, ys, words[2, word])
                e = add_byte_products(e, ys, words[3, word])
            units, theirs = load(cells.units, panel), load(cells.squares, panel)
            to_a, to_b = _keys(a, of_a, units, theirs), _keys(b, of_b, units, theirs)
            to_c, to_e = _keys(c, of_c, units, theirs), _keys(e, of_e, units, theirs)
            near = (
                within(to_a, 0, 0, bounds[0])
                | within(to_b, 0, 0, bounds[1]) << LANES
                | within(to_c, 0, 0, bounds[2]) << 2 * LANES
                | within(to_e, 0, 0, bounds[3]) << 3 * LANES
            )
            if not near:
                continue
            store(keys, 0, to_a)
            store(keys, 1, to_b)
            store(keys, 2, to_c)
            store(keys, 3, to_e)
            while near:
                rest = near & near - 1
                bit = (int(np.float32(near ^ rest).view(np.int32)) >> 23 & 255) - 127  # exponent
                i, lane, near = bit >> 4, bit & LANES - 1, rest
                key = max(int(np.float32(keys[i, lane]).view(np.int32)), 1)
                new = np.int64(key << 32 | cells.names[panel * LANES + lane]).view(np.float64)
                first = visits[0, at + i] * (shortlists.shape[1] // LANES)
                # Insertion with no branch: each entry stays, takes the new one or moves up.
                for v in range(first + shortlists.shape[1] // LANES - 1, first - 1, -1):
                    entries = clip(load(shifted, v), new, load(shortlists, v))
                    keep_rolled()  # this also stops a masked store, which some processors do slowly
                    store(shortlists, v, entries)
                bounds[i] = _bound(shortlists, visits[0, at + i], last)
        at += count


@kernel(_nrt=False)
def listed_squares(
    queries: np.ndarray, rows: np.ndarray, found: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (m, k) with the squared distances to the rows `found`, or infinity for -1."""
    d, k = rows.shape[1], found.shape[1]
    for i in range(len(found)):
        query = queries[i]
        for j in range(k):
            ahead = found[i, j + 2] if j + 2 < k else found[min(i + 1, len(found) - 1), j & 1]
            for f in range(0, d, LANES):
                prefetch(rows, ahead * d + f)
            row, sums = rows[max(found[i, j], 0)], zeros(rows)
            for v in range(d // LANES):
                keep_rolled()
                sums = add_square_fused(sums, load(query, v), load(row, v))
            total = sum_lanes(sums)
            for f in range(d - d % LANES, d):
                keep_rolled()
                total += (query[f] - row[f]) * (query[f] - row[f])
            out[i, j] = total if found[i, j] >= 0 else np.inf
