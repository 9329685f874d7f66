"""A column of vectors is the features, and the other columns come along."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather

from hoc_dist.inputs import read_rows
from hoc_dist.reading import Reading
from tests.reading import as_file, follow, read, refusal, shown, values, warning

VECTORS = np.random.default_rng(0).integers(-99, 99, size=(5, 40)) / 8
TITLES = ["Why, and how?", "A second\nline, and more, of it", "Why, and how?", "é", "Last"]
FRAME = pd.DataFrame({"title": TITLES, "n": [10, 90, 11, 3, 5], "embedding": list(VECTORS)})
LISTS = FRAME.assign(embedding=VECTORS.tolist())


def as_text(spell, **options):
    return as_file(FRAME.assign(embedding=[*map(spell, VECTORS)]).to_csv(index=False, **options))


def as_feather(frame):
    feather.write_feather(frame, sink := pa.BufferOutputStream())
    return as_file(sink.getvalue().to_pybytes())


FORMS = {
    "arrays": lambda: FRAME,
    "lists": lambda: LISTS,
    "records": lambda: LISTS.to_dict("records"),
    "Arrow": lambda: pa.table(FRAME),
    "Arrow-backed pandas": lambda: pa.table(FRAME).to_pandas(types_mapper=pd.ArrowDtype),
    "Polars": lambda: pl.from_pandas(FRAME),
    "lazy Polars arrays": lambda: (
        pl.from_pandas(FRAME).cast({"embedding": pl.Array(pl.Float32, 40)}).lazy()
    ),
    "Parquet": lambda: as_file(FRAME.to_parquet()),
    "Feather": lambda: as_feather(FRAME),
    "JSON Lines": lambda: as_file(LISTS.to_json(orient="records", lines=True)),
    "CSV of lists": lambda: as_file(LISTS.to_csv(index=False)),
    "TSV of lists": lambda: as_file(LISTS.to_csv(index=False, sep="\t")),
    "CSV of printed arrays": lambda: as_text(str),
    "CSV of reprs": lambda: as_text(lambda v: repr(v.astype(np.float32))),
    "CSV of NumPy scalars": lambda: as_text(lambda v: str(list(v))),
    "CSV from SQL": lambda: as_text(lambda v: "{" + ",".join(map(str, v)) + "}"),
    "CSV with blanks": lambda: as_text(lambda v: " ".join(map(str, v))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_column_of_vectors(form):
    network = read(FORMS[form]())
    assert (network.ids, values(network)) == ([0, 1, 2, 3, 4], VECTORS.tolist())
    assert shown(network) == {"title": TITLES, "n": [10, 90, 11, 3, 5]}
    assert len(network.notes) == 1


@pytest.mark.parametrize("header", ["doc,n,embedding\n", ""])
def test_a_leading_column_with_no_repeats_names_the_vectors(header):
    network = read(as_file(header + 'd0,10,"[0.0, 0.1]"\nd1,90,"[0.1, 0.0]"\nd2,11,"[5.0, 5.1]"\n'))
    assert (network.ids, values(network)) == (["d0", "d1", "d2"], [[0, 0.1], [0.1, 0], [5, 5.1]])


def test_the_longest_vectors_are_the_features_and_a_layout_comes_along():
    network = read(FRAME.assign(umap=list(VECTORS[:, :2]), tags=[[1], [2, 3], [], [4, 5, 6], [7]]))
    assert values(network) == VECTORS.tolist()
    assert shown(network)["umap"] == VECTORS[:, :2].tolist()
    two = FRAME.assign(other=list(-VECTORS))
    assert "--features" in refusal(two)
    assert values(read(two, features="other")) == (-VECTORS).tolist()
    assert read(two[["other", "embedding"]], features="embedding").ids == list(range(5))
    assert values(read(two, features="n")) == [[10], [90], [11], [3], [5]]


def test_the_vectors_of_spark():
    cells = [{"type": 1, "size": None, "indices": None, "values": [x, 0.5]} for x in (1.0, 4.0)]
    frame = pd.DataFrame({"n": [10, 90], "features": cells})
    assert values(read(as_file(frame.to_parquet()))) == [[1, 0.5], [4, 0.5]]


@pytest.mark.parametrize(
    ("name", "cells"),
    [("embedding", [b"\0\0\x80?", b"\0\0\0@", b"\0\0@@"]), ("v", [[0.5] * n for n in (2, 3, 4)])],
)
def test_vectors_that_cannot_be_read_are_not_left_out_in_silence(name, cells):
    frame = pd.DataFrame({"n": [1.5, 9.0, 4.0], name: cells})
    network = follow(frame, warning(frame), f"--ignore '{name}'")
    assert (values(network), network.notes[1:]) == ([[1.5], [9], [4]], ())


def test_a_short_vector_among_many_numbers_is_in_doubt():
    frame = pd.DataFrame(VECTORS[:, :6]).assign(place=list(VECTORS[:, 6:8]))
    assert values(read(frame)) == VECTORS[:, :6].tolist()
    assert values(follow(frame, warning(frame), "--features 'place'")) == VECTORS[:, 6:8].tolist()


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (None, "has no vector"),
        ([1.0, 2.0], "has 2 numbers, but the other vectors have 40"),
        ([np.nan] * 40, "is missing"),
        ("[0.1 0.2 ... 0.3]", "'...'"),
        ("none", "not a vector"),
    ],
)
@pytest.mark.parametrize("row", [0, 3])
def test_a_bad_vector_is_named(cell, cause, row):
    cells = VECTORS.tolist()
    cells[row] = cell
    message = refusal(FRAME.assign(embedding=cells))
    assert cause in message and f"row {row}" in message


def test_categories_and_ignored_columns_come_along_without_being_ids():
    frame = pd.DataFrame(
        {"species": [*"aabbaa"], "x": np.arange(6) / 4, "label": [1, 1, 2, 2, 1, 1]}
    )
    network = read(as_file(frame.to_csv(index=False)), ignore="label")
    assert network.ids == list(range(6))
    assert shown(network) == frame.drop(columns="x").to_dict("list")


def test_ids_from_a_file_name_the_rows_of_any_array():
    ids = as_file("c\nb\na\n", "ids.txt")
    assert read(VECTORS[:3], ids=ids).ids == ["c", "b", "a"]
    for matrix in ([2, 7, 4], [[0, 2, 7], [2, 0, 4], [7, 4, 0]], as_file("2\n7,4\n")):
        network = read(matrix, kind="matrix", ids=ids)
        assert (network.ids, values(network)[0]) == (["c", "b", "a"], [0, 2, 7])


def test_new_rows_are_matched_to_a_runs_columns_by_name():
    reading = Reading(ignore="label", standardize=True)
    rows = read_rows(as_file("extra,y,x\n9,4,3\n9,2,1\n"), reading, ["x", "y"])
    assert rows.points.tolist() == [[3, 4], [1, 2]]
    names = [f"embedding[{i}]" for i in range(40)]
    rows = read_rows(FRAME.assign(other=list(-VECTORS)), reading, names)
    assert np.array_equal(rows.points, VECTORS)
    with pytest.raises(ValueError, match="add 'y'"):
        read_rows(as_file("x,z\n1,2\n"), reading, ["x", "y"])


def test_the_titles_of_stackoverflow_come_along(shared):
    path = shared / "data/stackoverflow.parquet"
    network, frame = read(path), pd.read_parquet(path)
    assert np.array_equal(network.points, np.stack(frame.embedding)[network.rows])
    assert shown(network) == frame[["title", "label"]].to_dict("list")


def test_rows_with_no_vector_are_dropped_on_request():
    table = pd.DataFrame({"id": list("abcd"), "v": [None, [0.5, 1.5], None, [2.5, 3.5]]})
    assert "--missing drop" in refusal(table, prepare="auto")
    network = read(table, missing="drop")
    assert (network.ids, values(network)) == (["b", "d"], [[0.5, 1.5], [2.5, 3.5]])
