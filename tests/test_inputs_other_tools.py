"""Files and objects as other tools make them."""

import io
import json
import shutil
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist.inputs import read_network
from hoc_dist.reading import RunReading
from tests.reading import as_file, follow, read, refusal, shown, values, warning
from tests.support import object_strings

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pl = pytest.importorskip("polars")

POINTS = np.random.default_rng(0).normal(size=(30, 5))
FRAME = pd.DataFrame(POINTS).add_prefix("x")


@pytest.mark.parametrize("index", [False, True])
def test_dasks_parts_are_read_in_its_order_beside_a_readme(index, tmp_path):
    parts = dd.from_pandas(FRAME, npartitions=15).reset_index(drop=True)
    parts.to_parquet(tmp_path, write_index=index)
    (tmp_path / "README.md").write_text("Thirty points.")
    network = read(tmp_path)
    assert values(network) == POINTS.tolist() and network.ids == list(range(30))
    assert len(network.notes) == 1
    (tmp_path / "000001_0").write_text("cut off")
    assert "'000001_0'" in warning(tmp_path)
    (tmp_path / "part.3.parquet").write_text("cut off")
    assert "damaged" in refusal(tmp_path)


def test_a_column_that_only_later_files_have_is_read_and_named(tmp_path):
    FRAME[:10].astype({"x0": np.float32}).to_parquet(tmp_path / "a.parquet", index=False)
    FRAME[10:].assign(site="north").to_parquet(tmp_path / "b.parquet", index=False)
    network = read(tmp_path)
    assert "'site'" in network.notes[1] and shown(network)["site"] == [""] * 10 + ["north"] * 20
    assert values(network)[10:] == POINTS[10:].tolist()


def test_a_null_key_of_a_hive_folder_is_a_gap(tmp_path):
    sites = ["a"] * 10 + ["b"] * 10 + [None] * 10
    pq.write_to_dataset(pa.table({**FRAME, "site": sites}), tmp_path, ["site"])
    network = read(tmp_path)
    found = dict(zip(map(tuple, values(network)), shown(network)["site"], strict=True))
    assert [found[tuple(row)] or None for row in POINTS] == sites


def saved(write):
    write(file := io.BytesIO())
    return as_file(file.getvalue(), "table")


def stream(table):
    def write(file):
        with pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table)

    return saved(write)


def arrow_forms():
    tensor = pa.table({"v": pa.FixedShapeTensorArray.from_numpy_ndarray(POINTS)})
    lists = pd.DataFrame({"v": pd.array(POINTS.tolist(), pd.ArrowDtype(pa.list_(pa.float64())))})
    polars = pl.DataFrame({"v": POINTS, "tags": [["a", "b"]] * 30, "kind": ["x", "y"] * 15})
    polars = polars.with_columns(level=pl.col("kind").cast(pl.Categorical), both=pl.struct("kind"))
    return {
        "tensor": lambda: tensor,
        "tensor in Parquet": lambda: saved(lambda file: pq.write_table(tensor, file)),
        "tensor in a stream": lambda: stream(tensor),
        "tensor in pandas": lambda: tensor.to_pandas(types_mapper=pd.ArrowDtype),
        "ArrowDtype": lambda: lists,
        "ArrowDtype in Parquet": lambda: saved(lists.to_parquet),
        "ArrowDtype in Feather": lambda: saved(lists.to_feather),
        "Polars": lambda: polars,
        "Polars' IPC": lambda: saved(polars.write_ipc),
        "Polars' stream": lambda: saved(polars.write_ipc_stream),
        "a long schema": lambda: stream(tensor.replace_schema_metadata({"notes": "x" * 70_000})),
    }


@pytest.mark.parametrize("name", arrow_forms())
def test_arrows_types_are_read(name):
    assert values(read(arrow_forms()[name]())) == POINTS.tolist()


def test_a_struct_comes_along_as_json():
    structs = [{"tags": ["é", "b"], "size": i, "seen": None} for i in range(30)]
    network = read(pa.table({**FRAME, "meta": structs}))
    assert list(map(json.loads, shown(network)["meta"])) == structs


def test_null_vectors_at_the_top_are_named():
    message = refusal(pa.table({"v": [None] * 25 + POINTS.tolist(), "x": np.arange(55.0)}))
    assert "row 0" in message and "no vector" in message and "22 more" in message


def test_a_missing_or_broken_library_is_named(monkeypatch, tmp_path):
    frame = pl.DataFrame(POINTS)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyarrow", None)
        assert "[parquet]" in refusal(frame)
    with pytest.importorskip("h5py").File(tmp_path / "cells.h5ad", "w") as file:
        file.create_group("obs"), file.create_group("var")
    (tmp_path / "anndata").mkdir()
    (tmp_path / "anndata/__init__.py").write_text("raise ImportError('zarr > 2 is not supported')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("anndata", "anndata.io"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    assert "zarr > 2 is not supported" in refusal(tmp_path / "cells.h5ad")


def test_a_repeated_id_is_not_passed_over_in_silence():
    ids = [f"doc{i % 29}" for i in range(30)]
    table = pd.DataFrame({"id": ids, "v": list(POINTS)})
    assert len(follow(table, warning(table), "--ignore 'id'").notes) == 1
    assert "'url'" in warning(table.rename(columns={"id": "url"}))
    assert "'doc0' is repeated" in refusal(FRAME.assign(id=ids))


def test_a_huge_row_is_named_where_it_would_flatten_the_others():
    points = POINTS.copy()
    points[7, 2] = 1e30
    assert "row 7 (counting from 0) has 1e+30" in warning(points, pca=2)


def test_packed_bits_are_noticed_under_hamming():
    bits = np.random.default_rng(0).integers(2, size=(40, 256), dtype=np.uint8)
    reading = RunReading(metric="hamming")
    assert len(read_network(bits, reading).notes) == 1
    run = hoc_dist.cluster(np.packbits(bits, axis=1), metric="hamming", trials=1)
    assert "unpack" in run.notes[1]


@pytest.mark.parametrize("prepare", [None, "auto"])
@pytest.mark.parametrize("pairs", ["all", "triangle", "one query", "chain"])
def test_a_table_of_pairs_names_kind(pairs, prepare):
    ends = {
        "all": [(i, j) for i in range(12) for j in range(12)],
        "triangle": [(i, j) for i in range(12) for j in range(i)],
        "one query": [(i, 0) for i in range(12)],
        "chain": [(i, i + 1) for i in range(12)],
    }[pairs]
    rows = (
        f"g{i}.fna\tg{j}.fna\t{abs(i - j) / 90:.4f}\t{i * j}e-30\t{456 + i}/1000\n" for i, j in ends
    )
    file = as_file("".join(rows), "mash.tsv")
    try:
        message = " ".join(read(file, prepare=prepare).notes[1:])
    except hoc_dist.InputError as error:
        message = str(error)
    assert "--kind edges" in message


def test_the_blocks_around_principal_coordinates_are_refused_by_line():
    rows = "".join(f"s{i}\t" + "\t".join(map(str, row)) + "\n" for i, row in enumerate(POINTS))
    figures = "0.5\t0.4\t0.3\t0.2\t0.1\n"
    top = (
        f"Eigvals\t5\n{figures}\nProportion explained\t5\n{figures}\nSpecies\t0\t0\n\nSite\t30\t5\n"
    )
    file = as_file(f"{top}{rows}\nBiplot\t0\t0\n\nSite constraints\t0\t0\n")
    assert "line 1 " in refusal(file)
    assert values(follow(file, refusal(file), "--skip-rows 9 --skip-last 2")) == POINTS.tolist()
    below = f"\n\neigvals\t{figures}% variation explained\t{figures}"
    file = as_file(f"pc vector number\t1\t2\t3\t4\t5\n{rows}{below}")
    assert "line 34 " in refusal(file)
    assert values(follow(file, refusal(file), "--skip-last 2", header=True)) == POINTS.tolist()


@pytest.mark.parametrize("first", ["codebook", "cover", "data"])
def test_the_sheet_that_looks_like_data_is_read(first):
    pytest.importorskip("openpyxl")
    book = pd.DataFrame({"column": FRAME.columns, "about": "a size", "least": 0.5, "most": 9})
    cover = pd.DataFrame({"Study": ["Year", "Rows", "By"], "of sizes": [2024, 30, "the lab"]})
    sheets = {"codebook": book, "cover": cover, "data": FRAME.round(3)}

    def write(file):
        with pd.ExcelWriter(file) as writer:
            for name in sorted(sheets, key=lambda name: name != first):
                sheets[name].to_excel(writer, sheet_name=name, index=False)

    network = read(saved(write))
    assert values(network) == POINTS.round(3).tolist() and "'codebook'" in network.notes[0]


@pytest.mark.parametrize("inside", [".", "cells.zarr"])
def test_an_anndata_store_in_a_zip_is_read(inside, tmp_path):
    anndata = pytest.importorskip("anndata")
    with object_strings():
        anndata.AnnData(POINTS, obsm={"X_pca": POINTS[:, :4]}).write_zarr(tmp_path / "cells.zarr")
    root = tmp_path / "cells.zarr" if inside == "." else tmp_path
    network = read(shutil.make_archive(tmp_path / "cells.zarr", "zip", root, inside))
    assert values(network) == POINTS[:, :4].tolist() and network.ids == list(map(str, range(30)))


@pytest.mark.parametrize("start", ["graph [", "graph\n[", 'Creator "x" graph [ multigraph 0'])
@pytest.mark.parametrize("key", ["", "key 0"])
def test_gml_may_repeat_an_edge(start, key):
    edges = "".join(f"edge [ source 0 target 1 {key} weight {w} ]\n" for w in (2, 3))
    file = as_file(f"{start}\nnode [ id 0 ] node [ id 1 ]\n{edges}]\n", "graph.gml")
    assert values(read(file, weights="strength")) == {(0, 1): 1 / 5}


def test_what_would_not_fit_is_refused_before_it_is_loaded():
    for shape in ("90000000 90000000", "90000000 3"):
        text = f"%%MatrixMarket matrix coordinate real general\n{shape} 1\n1 2 1.0\n"
        assert "raise --memory" in refusal(as_file(text, "huge.mtx"), memory=2**28)
    frame = dd.from_pandas(pd.DataFrame(np.zeros((40_000, 10))), npartitions=4)
    assert "Dask DataFrame" in refusal(frame, memory=2**22)


@pytest.mark.parametrize("cell", [{"a": 1}, ["x", "y"]])
def test_a_leading_column_of_structs_or_lists_comes_along_and_is_no_id(cell):
    names = [f"n{row}" for row in range(len(POINTS))]
    table = pd.DataFrame({"meta": [cell] * len(POINTS), "key": names, "v": list(POINTS)})
    network = read(table)
    assert network.ids == names and "meta" in shown(network)
