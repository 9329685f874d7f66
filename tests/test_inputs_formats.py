"""Binary formats and URLs, written by their usual libraries."""

import gzip
import pickle
import tracemalloc

import fsspec
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
import zarr
from scipy.spatial.distance import pdist, squareform

from tests.reading import read, refusal, shown, values

POINTS = np.random.default_rng(0).integers(-99, 99, size=(6, 3)) / 8
MATRIX = squareform(np.arange(1.0, 16))
IDS = ["f", "007", "NA", "c", "b", "a"]
FRAME = pd.DataFrame(POINTS, pd.Index(IDS, name="name"), ["x", "y", "z"])

ARRAYS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a)),
    "big-endian.npy": lambda path, a: np.save(path, a.astype(">f4")),
    "a.npz": lambda path, a: np.savez_compressed(path, data=a, labels=np.arange(len(a))),
    "a.zarr": lambda path, a: zarr.create_array(path, data=a, chunks=(4, 2)),
    "v2.zarr": lambda path, a: zarr.create_array(path, data=a, zarr_format=2),
    "a.txt.gz": np.savetxt,
    "a.mtx": scipy.io.mmwrite,
}
FRAMES = {
    "a.xlsx": pd.DataFrame.to_excel,
    "a.parquet": pd.DataFrame.to_parquet,
    "a.feather": pd.DataFrame.to_feather,
    "a.tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t"),
    "a.zarr": lambda frame, path: xr.DataArray(frame, dims=["row", "column"], name="v").to_zarr(
        path, consolidated=False
    ),
}


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize(("kind", "array"), [("points", POINTS), ("matrix", MATRIX)])
def test_arrays(tmp_path, name, kind, array):
    ARRAYS[name](tmp_path / name, array)
    network = read(tmp_path / name, kind=kind)
    assert (network.ids, values(network)) == (list(range(6)), array.tolist())


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("kind", ["points", "matrix"])
def test_labelled_tables(tmp_path, name, kind):
    frame = FRAME if kind == "points" else pd.DataFrame(MATRIX, IDS, IDS)
    FRAMES[name](frame if kind == "points" else frame[sorted(IDS)], tmp_path / name)
    network = read(tmp_path / name, kind=kind)
    assert (network.ids, values(network)) == (IDS, frame.to_numpy().tolist())


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
def test_the_content_decides_the_format(tmp_path, name):
    FRAMES[name](FRAME, tmp_path / name)
    assert values(read((tmp_path / name).rename(tmp_path / "download.csv"))) == POINTS.tolist()


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    FRAME.assign(part=[*"ppqqrr"]).to_parquet(tmp_path / "table", partition_cols="part")
    network = read(tmp_path / "table")
    assert (network.ids, values(network)) == (IDS, POINTS.tolist())
    assert shown(network) == {"part": [*"ppqqrr"]}


@pytest.mark.parametrize("name", ["a.parquet", "a.tsv.gz"])
def test_a_table_of_many_blocks(tmp_path, name):
    points = np.random.default_rng(0).normal(size=(2100, 600 if "parquet" in name else 100))
    frame = pd.DataFrame(points).rename(index="n{}".format, columns="x{}".format)
    FRAMES[name](frame, tmp_path / name)
    network = read(tmp_path / name)
    assert network.ids == frame.index.tolist() and np.array_equal(values(network), points)


def test_a_workbook_with_a_cover_sheet_a_title_and_formatted_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Data")
    for row in (["Survey"], [], [None, "id", "x"], [None, 7, 1.5], [None, 12, 2.5]):
        sheet.append(row)
    sheet["B4"].number_format = sheet["B5"].number_format = "000"
    book.create_sheet("More").append([4, 5])
    book.save(path := tmp_path / "a.xlsx")
    network = read(path)
    assert (network.ids, values(network)) == (["007", "012"], [[1.5], [2.5]])
    assert "sheet 'Data', not 'Sheet', 'More'" in network.notes[0]
    assert values(read(path, key="more")) == [[4, 5]]
    assert "'Data'" in refusal(path, key="Other")


def test_an_archive_of_several_tables_needs_a_key(tmp_path):
    np.savez(path := tmp_path / "a.npz", train=POINTS, test=POINTS[:2])
    assert "--key" in refusal(path)
    assert values(read(path, key="test")) == POINTS[:2].tolist()


@pytest.mark.parametrize("name", ["a.graphml", "a.mtx", "a.npz"])
def test_graphs(tmp_path, name):
    graph, path = nx.karate_club_graph(), tmp_path / name
    if name == "a.graphml":
        nx.write_graphml(graph, path)
    else:
        save = scipy.io.mmwrite if name == "a.mtx" else scipy.sparse.save_npz
        save(path, nx.to_scipy_sparse_array(graph))
    found = {(int(u), int(v)): d for (u, v), d in values(read(path, weights="strength")).items()}
    assert found == {(u, v): 1 / w for u, v, w in graph.edges(data="weight")}


def test_matrix_market_comments_may_be_in_any_code_page(tmp_path):
    text = "%%MatrixMarket matrix coordinate real symmetric\r\n% Москва\r\n2 2 1\r\n2 1 1.5"
    (path := tmp_path / "a.mtx").write_bytes(text.encode("cp1251"))
    assert values(read(path)) == {(0, 1): 1.5}


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.txt.gz", "a.mtx", "a.xlsx", "a.parquet"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    ARRAYS[name](path, POINTS) if name in ARRAYS else FRAMES[name](FRAME, path)
    path.write_bytes(path.read_bytes()[:-30])
    assert any(word in refusal(path) for word in ("damaged", "cut short"))


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", np.array([Trap()]))
    assert all("pickle" in refusal(tmp_path / f"a.{end}") for end in ("pkl", "npy", "npz"))
    assert not (tmp_path / "ran").exists()


def test_what_is_no_file_is_named(tmp_path):
    assert "no such file" in refusal(tmp_path / "a.csv")
    assert "folder" in refusal(tmp_path)


def test_nothing_is_loaded_or_unpacked_past_the_memory_limit(tmp_path):
    with open(path := tmp_path / "a.npy", "wb") as file:
        shape = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, shape)
    assert "3.6 TiB" in refusal(path, kind="matrix", memory=2**30)
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 2**20))
    assert "--memory" in refusal(path, memory=2**20)


def test_a_square_matrix_is_never_held_whole(tmp_path):
    condensed = pdist(np.random.default_rng(0).random((4000, 2)))
    np.save(tmp_path / "a.npy", squareform(condensed))
    tracemalloc.start()
    network = read(tmp_path / "a.npy", kind="matrix")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(network.matrix, condensed) and peak < 2 * condensed.nbytes


def upload(system, local, remote):
    for path in [local] if local.is_file() else filter(type(local).is_file, local.rglob("*")):
        system.pipe(f"{remote}/{path.relative_to(local.parent)}", path.read_bytes())


@pytest.mark.parametrize("name", FRAMES)
def test_any_fsspec_url(tmp_path, name):
    FRAMES[name](FRAME, tmp_path / name)
    upload(fsspec.filesystem("memory"), tmp_path / name, f"/{tmp_path.name}")
    assert values(read(f"memory://{tmp_path.name}/{name}")) == POINTS.tolist()


@pytest.fixture
def s3(monkeypatch):
    """Options that reach moto's S3 server, on loopback."""
    from moto.server import ThreadedMotoServer

    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    yield {"endpoint_url": endpoint, "key": "dummy-key", "secret": "dummy-secret"}
    server.stop()


def test_s3(tmp_path, s3):
    system = fsspec.filesystem("s3", **s3)
    system.mkdir("inputs")
    for name, write in FRAMES.items():
        write(FRAME, tmp_path / name)
        upload(system, tmp_path / name, "inputs")
        assert values(read(f"s3://inputs/{name}", storage_options=s3)) == POINTS.tolist()
    assert "no such file" in refusal("s3://inputs/other.csv", storage_options=s3)


@pytest.mark.parametrize(
    "url", ["memory://ann:hunter2@box/a.csv", "memory://a.csv?sig=hunter2", "nope://a:hunter2@b/c"]
)
def test_no_credentials_in_a_refusal(url):
    message = refusal(url)
    assert "cannot read" in message and "hunter2" not in message


def test_graphml_saved_again_as_utf16(tmp_path):
    clean, wide = tmp_path / "clean.graphml", tmp_path / "wide.graphml"
    nx.write_graphml(nx.path_graph(["Zoë", "Al", "Bo"]), clean)
    wide.write_text(clean.read_text("utf-8"), "utf-16")
    assert read(wide).ids == read(clean).ids == ["Zoë", "Al", "Bo"]
