"""Any input gives a sound network or an InputError, and any clean table is read back exactly."""

import csv
import io
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.formats import TEXT
from hoc_dist.inputs.tables import numbers
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.inputs.tables.rows import Rows
from hoc_dist.reading import Reading
from tests.reading import as_file, read, values

pytestmark = pytest.mark.filterwarnings("error")
thorough = settings(max_examples=5 * settings.default.max_examples)

# Bytes that start so go to a library's reader.
LIBRARY_MARKS = re.compile(
    rb"\x1f\x8b|BZh|\xfd7zXZ|\(\xb5/\xfd|.\*M\x18|\x93NUMPY|PAR1|ARROW1|\xff{4}|\x89HDF"
    rb"|%%MatrixMarket"
)
WORDS = ["a", "b", "c", "id", "source", "target", "weight", "Total", "a b", "#", "# x", "%", "é"]
NUMBERS = [
    "0",
    "1",
    "2",
    "3",
    "0.5",
    "1,5",
    "1.234",
    "-1",
    "007",
    "1e99",
    "1e-320",
    "inf",
    "\u00b2",
]
CELLS = st.sampled_from([*WORDS, *NUMBERS, *"0012", "", "", "", "NA", "-", '"', '"a\nb"', "{}"])
TABLES = st.builds(
    lambda rows, mark: "\n".join(map(mark.join, rows)),
    st.lists(st.lists(CELLS, max_size=5), max_size=6),
    st.sampled_from(",,;\t "),
)
SOUND = [
    "id,x,y\na,1,2\nb,3,4.5\nc,0,1\n",
    ",a,b,c\na,0,2,7\nb,2,0,4\nc,7,4,0\n",
    ",a,b,c\na,,,\nb,2,,\nc,7,4,\n",
    "0,2,7\n0,4\n0\n",
    "source;target;weight\na;b;1,5\nb;c;2\n",
    "a b {'weight': 2}\nb c {}\n",
    "  3\na\nb c       2\nd         7\n 4\n",
    "3\na 0 2 7\nb 2 0 4\nc 7 4 0\n",
    "3\nS. typhi\nE. coli\t0.125\n./b\tNA\t0.750\n",
    'doc,n,v\na,1,"[0.0, 0.1]"\nb,2,"[1.5, 2]"\nc,2,"[1, 3]"\n',
    "a,b,2\na,c,7\nb,c,4\n",
    "[[1.5, 2],\n [4, 5],\n [0, 1]]\n",
    '[{"id": "a", "m": {"x": 1}, "v": [1, 2]},\n{"id": "b", "m": {"x": 2}, "v": [3, 4]}]',
    '{"x": {"a": 1, "b": 2}, "y": {"a": 3, "b": 5}}',
    '{"nodes": [{"id": "a"}, "b"], "links": [{"source": "a", "target": 1, "weight": 2}]}',
    "@relation r\n@attribute x real\n@attribute 'c d' {a,b}\n@data\n1,a\n{0 2, 1 b}\n",
    '*Vertices 3\n1 "a b"\n2 c\n*Arcs\n1 2 2\n*Edgeslist\n1 2 3\n*Matrix\n0 1 0\n',
    'graph [\nnode [ id 0 label "a" ]\nnode [ id 1 ]\nedge [ source 0 target 1 weight 2 ]\n]\n',
    '{"a": {"b": 1, "c": {"weight": 2}}, "b": {"c": 3}}',
    '{"a": ["b", 1], "b": ["a"]}',
    '[["id", "x"], ["a", 1], ["b", 2]]',
    '{"schema": {"primaryKey": ["index"]}, "data": [{"index": 0, "x": 1}]}',
    "#p\n# GMT Thu Jan  1 00:00:00 2020\n# \na 2\nb {}\nc {'weight': 2}\nb 0\n",
    "a pp b c\nc pd d\ne\n",
    '3 2\nthe 0.1 0.2\n" 0.3 0.4\n, 0.5 0.1\n',
]
SETTINGS = st.fixed_dictionaries(
    {"kind": st.sampled_from([None, None, "points", "matrix", "cut-metric", "edges"])}
).flatmap(
    lambda kind: st.sampled_from(
        [{}] * 20
        + [{"header": True}, {"header": False}, {"skip_rows": 1}, {"id": "a"}, {"ignore": "1"}]
        + [{"directed": True}, {"symmetrize": "min"}, {"weights": "strength"}, {"decimal": ","}]
        + [{"pca": 1, "standardize": True}, {"weights": "similarity"}, {"transpose": True}]
        + [{"skip_first": 1}, {"skip_last": 1}, {"features": "2:3"}, {"source": 2}, {"key": "x"}]
        + [{"weight_column": 3}, {"ids": [*"abc"]}]
        + [{"input_format": known.name} for known in TEXT if known.name != "mtx"]
    ).map(lambda more: kind | more)
)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SOUND))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        patch = draw(CELLS | st.sampled_from(",; \n[]{}:'") | st.characters(codec="utf-8"))
        text = text[:at] + patch + text[at + draw(st.integers(0, 3)) :]
    return text


def check(data, options, ours=True):
    try:
        network = read(data, **options)
    except InputError as error:
        # A file's reader puts what a library raises in this form. Our own parsers must not need it.
        assert len(str(error).splitlines()) == 1 and not (ours and "it is damaged" in str(error))
        return
    n = len(set(network.ids))
    assert n > 0 and sorted(network.rows) == list(range(n))
    if network.points is not None:
        assert len(network.points) == n and np.isfinite(network.points).all()
    elif network.matrix is not None:
        assert network.matrix.shape == ((n, n) if network.directed else (n * (n - 1) // 2,))
        assert (network.matrix >= 0).all()
    else:
        assert all(u != v and 0 <= d < np.inf for (u, v), d in values(network).items())


@thorough
@given(TABLES, SETTINGS)
def test_any_table_of_text(text, options):
    check(as_file(text.encode()), options)


@thorough
@given(damaged(), SETTINGS)
def test_any_damage_to_a_sound_file(text, options):
    check(as_file(text.encode()), options)


@thorough
@given(st.binary() | st.text().map(lambda text: text.encode("utf-16")), SETTINGS)
@example(b"PK\x03\x04", {})
@example(b"\x1f\x8b", {})
@example(b"\x93NUMPY", {})
@example(b"PAR1\0", {})
@example(b"%%MatrixMarket", {})
def test_any_bytes(content, options):
    check(as_file(content), options, ours=not LIBRARY_MARKS.match(content))


OBJECTS = st.one_of(
    st.integers(0, 3),
    st.floats(),
    CELLS,
    st.sampled_from([None, pd.NA, True, 1j, 10**400, (1,), [1], b"a"]),
)


@thorough
@given(
    st.integers(0, 4).flatmap(lambda d: st.lists(st.lists(OBJECTS, min_size=d, max_size=d))),
    st.sampled_from([list, lambda rows: pd.DataFrame(rows, dtype=object), lambda r: [*r, 1]]),
    SETTINGS,
)
@example([], pd.DataFrame, {"skip_first": 1})
@example([], pd.DataFrame, {"skip_last": 1})
@example([[0, 0, 0, 0], [0, 0, [1], 0], [0, 0, 0, 0]], list, {"kind": "matrix"})
@example([[], []], list, {"kind": "edges", "transpose": True})
def test_any_rows_of_objects(rows, form, options):
    check(form(rows), options)


NAMES = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)


@thorough
@given(
    st.dictionaries(NAMES, st.tuples(*[st.floats(-1e20, 1e20)] * 2), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_ids_and_numbers_come_back(rows, delimiter, encoding):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    writer.writerows([("id", "x", "y"), *((name, *row) for name, row in rows.items())])
    network = read(as_file(text.getvalue().encode(encoding)), kind="points", id="id")
    assert (network.ids, values(network)) == (list(rows), [*map(list, rows.values())])


SPELLINGS = st.one_of(
    st.floats(allow_nan=False).map(repr),
    st.from_regex(r"[-+]?[0-9]{0,25}\.?[0-9]{0,25}([eE][-+]?[0-9]{1,3})?", fullmatch=True),
    st.sampled_from([*NUMBERS, "", "NA", "nan", "0x1p3", "1_0", "1d2", "1f", "1\x1f2", '"1"']),
)


@thorough
@given(st.lists(st.lists(SPELLINGS, min_size=1, max_size=3), min_size=1, max_size=3))
def test_the_parser_of_large_tables_agrees_with_float(cells):
    rows = Rows.of_cells(enumerate(["id", *row] for row in cells), Context(Reading()))
    with mock.patch.object(numbers, "_MANY_CELLS", 0):
        found = numbers.parse_numbers(rows, [2, 1], ".")
    expected = [[to_number([*row, ""][j]) for j in (1, 0)] for row in cells]
    assert np.array_equal(found, expected, equal_nan=True)
