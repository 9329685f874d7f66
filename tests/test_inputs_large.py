"""Large text takes compiled kernels, which must give what the general reader gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.tables import rows
from hoc_dist.inputs.tables.numbers import parse_numbers
from hoc_dist.inputs.tables.text import split_rows
from hoc_dist.kernels.delimited import parse_decimals
from hoc_dist.reading import Reading
from tests.reading import as_file, read, values

CELLS = st.one_of(
    st.sampled_from(["", "0", "7", "12", "007", "-0", "1.", ".5", "1,5", "1e", "1e+5", "-", "NA"]),
    st.sampled_from(["inf", "5%", "a b", '"a,b"', '"a""b"', '""', "é", "1e400", "2E-3", "1-2"]),
    st.floats(allow_nan=False, width=32).map(lambda x: f"{x:.7g}"),
)
ODD_CELLS = st.one_of(CELLS, st.text('a1 ",\n\t`\xa0\u3000', max_size=3))


def parsed(text, delimiter, large):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "LARGE", 0 if large else 2**62)
        try:
            found, _ = split_rows(text.encode(), Context(Reading(delimiter=delimiter)))
        except InputError as error:
            return str(error)
        if not len(found):
            return []
        codes, names = found.factorize([1, 0])
        return (
            [found.split(row) for row in range(len(found))],
            [found.lines.tolist(), found.lengths.tolist(), codes.tolist(), names],
            found.cells(*(part[:, 1] for part in found.spans([0, 2]))),
            [repr(parse_numbers(found, [2, 0], mark).tolist()) for mark in ".,"],
        )


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from(",;\t "), st.sampled_from(["", "\n"]))
def test_the_kernels_read_what_the_general_reader_does(data, delimiter, end):
    cells = data.draw(st.sampled_from([CELLS, ODD_CELLS, st.integers(0, 3).map(str)]))
    table = data.draw(st.lists(st.lists(cells, max_size=4), min_size=1, max_size=4))
    text = "\n".join(delimiter.join(row) for row in table) + end
    assert parsed(text, delimiter, True) == parsed(text, delimiter, False)


def test_plain_decimals_round_as_python_does():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-3, 15, 20_000)
    cells = [
        f"{x:.{digits}g}" for x, digits in zip(numbers, rng.integers(1, 16, 20_000), strict=True)
    ]
    cells = [cell for cell in cells if len(cell) <= 18]
    found = rows.Rows.of_cells(enumerate([cell] for cell in cells), Context(Reading()))
    out = np.empty((len(cells), 1))
    assert parse_decimals(found.codes, found.starts, found.ends, rows.slots([0]), ord("."), out)
    assert out[:, 0].tolist() == list(map(float, cells))


@pytest.mark.parametrize("top", [50, 70_000])
def test_many_edges_are_those_that_pandas_finds(top, monkeypatch):
    monkeypatch.setattr(rows, "LARGE", 0)
    rng = np.random.default_rng(0)
    ends = np.sort(rng.integers(top, size=(80_000, 2)), axis=1)
    table = pd.DataFrame(ends, columns=["source", "target"]).assign(w=rng.integers(1, 9, len(ends)))
    network = read(as_file(table.to_csv(index=False)), kind="edges", weights="strength")
    sums = table.query("source != target").groupby(["source", "target"])["w"].sum()
    assert values(network) == {(str(u), str(v)): 1 / w for (u, v), w in sums.items()}
