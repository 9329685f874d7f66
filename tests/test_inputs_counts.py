"""Raw counts of genes, in each of the forms that they come in, beside Scanpy's own steps."""

import gzip

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.inputs import read_rows
from hoc_dist.inputs.preparing import counts as preparing
from hoc_dist.inputs.transform import Transform
from hoc_dist.reading import Reading
from tests.reading import as_file, follow, read, refusal, values
from tests.support import object_strings

anndata = pytest.importorskip("anndata")
h5py = pytest.importorskip("h5py")
sc = pytest.importorskip("scanpy")
pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|scanpy)")

N, D = 90, 120
KIND = np.arange(N) % 3
GENES = [f"RPL{j}" if j < 6 else f"{'ABCDEF'[j // 20]}{j}X" for j in range(D)]
RNG = np.random.default_rng(0)
CELLS = ["".join(RNG.choice(list("ACGT"), 16)) + "-1" for _ in range(N)]
RATES = (0.3 + 2 * (np.arange(D) // 20 == KIND[:, None])) * RNG.lognormal(0, 0.5, D)
COUNTS = RNG.poisson(RATES * RNG.choice([1, 8], (N, 1)))
TABLE = pd.DataFrame(COUNTS, CELLS, GENES)


@pytest.fixture(autouse=True, scope="module")
def strings():
    with object_strings():
        yield


def cells():
    names = (pd.DataFrame(index=pd.Index(x, dtype=object)) for x in (CELLS, GENES))
    return anndata.AnnData(sparse.csr_matrix(COUNTS, dtype=np.float32), *names)


def score(points):
    return adjusted_rand_score(KIND, KMeans(3, random_state=0, n_init=5).fit_predict(points))


def placed(network, data):
    transform = Transform.from_arrays(network.attachments["transform"])
    new = read_rows(data, Reading(), transform)
    return transform.apply(new.features, new.attachments.get("absent", {}).get("genes")), new.notes


def test_counts_are_prepared_as_scanpy_does(monkeypatch):
    monkeypatch.setattr(preparing, "GENES", 60)
    network, adata = read(cells(), prepare="auto"), cells()
    used = Transform.from_arrays(network.attachments["transform"]).genes.used
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=60)
    assert adata.var["highly_variable"].iloc[used].mean() > 0.9
    adata = adata[:, used].copy()
    sc.pp.scale(adata, max_value=10)
    sc.pp.pca(adata, n_comps=50)
    assert np.allclose(pdist(values(network)), pdist(adata.obsm["X_pca"]), rtol=0.01)


def write_tenx_folder(path):
    path.mkdir()
    with gzip.open(path / "matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, sparse.coo_array(np.vstack([COUNTS.T, np.full(N, 900)])))
    rows = [f"ENSG{j:011}\t{name}\tGene Expression\n" for j, name in enumerate(GENES)]
    rows.append("CD3\tCD3\tAntibody Capture\n")
    (path / "features.tsv.gz").write_bytes(gzip.compress("".join(rows).encode()))
    (path / "barcodes.tsv.gz").write_bytes(gzip.compress("\n".join(CELLS).encode()))


def write_tenx_h5(path):
    matrix = sparse.csc_array(COUNTS.T)
    with h5py.File(path, "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(matrix, name)
        file["matrix/barcodes"] = np.array(CELLS, "S")
        texts = {"name": GENES, "id": GENES, "feature_type": ["Gene Expression"] * D}
        for name, column in texts.items():
            file[f"matrix/features/{name}"] = np.array(column, "S")


def write_loom(path):
    with h5py.File(path, "w") as file:
        file["matrix"] = COUNTS.T.astype(np.float32)
        file["row_attrs/Gene"], file["col_attrs/CellID"] = GENES, CELLS


WRITERS = {
    "cells.csv": TABLE.to_csv,
    "genes.csv": TABLE.T.to_csv,
    "tenx": write_tenx_folder,
    "tenx.h5": write_tenx_h5,
    "cells.loom": write_loom,
    "cells.h5ad": lambda path: cells().write_h5ad(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_cells(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    network, expected = read(path, prepare="auto"), read(COUNTS, counts=True)
    assert network.ids == CELLS and len(network.notes) == 1
    assert values(network) == values(expected) and score(values(network)) == 1
    assert placed(network, path)[0].tolist() == values(network)
    if name.startswith("tenx"):  # so that these files are what 10x writes
        theirs = (sc.read_10x_mtx if name == "tenx" else sc.read_10x_h5)(path)
        assert values(read(path)) == theirs.X.toarray().tolist() == COUNTS.tolist()


@pytest.mark.parametrize("line", ['"{}"\t"{}"\t"{}"', "{},{},{}", "{};{} ;{}\xa0"])
def test_a_tenx_folder_that_r_or_a_spreadsheet_wrote_again(line, tmp_path):
    write_tenx_folder(path := tmp_path / "tenx")
    expected, genes = read(path), path / "features.tsv.gz"
    rows = [row.split("\t") for row in gzip.decompress(genes.read_bytes()).decode().splitlines()]
    text = "".join(line.format(*row) + "\r\n" for row in rows) + " \r\n"
    genes.write_bytes(gzip.compress(text.encode()))
    assert values(read(path)) == values(expected)
    assert read(path).attachments["transform"]["names"].tolist() == (
        expected.attachments["transform"]["names"].tolist()
    )
    for wrong in ("", "id\tname\ttype\n" + text):
        genes.write_bytes(gzip.compress(wrong.encode()))
        assert "features.tsv.gz has" in refusal(path)


@pytest.mark.parametrize("line", ["{1},{0},{2}", "{2},{0},{1}", "{0},{2},{1}", "{3},{0},{1},{2}"])
def test_the_columns_of_tenx_features_may_be_in_any_order(line, tmp_path):
    write_tenx_folder(path := tmp_path / "tenx")
    genes = path / "features.tsv.gz"
    rows = [row.split("\t") for row in gzip.decompress(genes.read_bytes()).decode().splitlines()]
    text = "\n".join(line.format(*row, number) for number, row in enumerate(rows))
    genes.write_bytes(gzip.compress(text.replace(",", "\t").encode()))
    network = read(path)
    assert network.attachments["transform"]["names"].tolist() == GENES
    assert values(network) == COUNTS.tolist() and "not id, name and type" in network.notes[1]


def test_a_raw_matrix_of_mostly_empty_droplets_draws_a_warning(tmp_path):
    with h5py.File(path := tmp_path / "raw.loom", "w") as file:
        file["matrix"] = np.vstack([COUNTS, np.zeros((2 * N, D))]).T
        file["row_attrs/Gene"] = GENES
    assert "filtered" in " ".join(read(path, prepare="auto").notes[1:])


def test_counts_that_name_no_genes_are_only_suspected():
    assert score(COUNTS) < 0.5
    for data in (COUNTS, sparse.csr_array(COUNTS)):
        _, doubt = read(data, prepare="auto").notes
        assert score(values(follow(data, doubt, "--counts"))) == 1
        quiet = follow(data, doubt, "--no-counts", prepare="auto")
        assert values(quiet) == COUNTS.tolist() and "counts" not in " ".join(quiet.notes)
    assert "from 0" in refusal(COUNTS - 1, counts=True)
    assert read(as_file((TABLE.T + 0.5).to_csv()), prepare="auto").n == D


def test_new_cells_may_lack_some_genes_and_have_others():
    network = read(cells(), prepare="auto")
    fewer = TABLE.iloc[:, ::-1].drop(columns=GENES[::6]).copy().assign(OTHER=5)
    points, notes = placed(network, fewer)
    assert "lack 20 of the 120 genes" in notes[1]
    nearest = ((points[:, None] - np.array(values(network))) ** 2).sum(axis=2).argmin(axis=1)
    assert nearest.tolist() == list(range(N))
    with pytest.raises(hoc_dist.InputError, match="lack 100 of the 120 genes"):
        placed(network, TABLE.iloc[:, :20])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("on_disk", [False, True])
def test_raw_counts_follow_the_steps_that_made_a_references_x_pca(scaled, on_disk, tmp_path):
    adata = cells()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=70)
    if scaled:
        adata.raw = adata
        adata = adata[:, adata.var["highly_variable"]].copy()
        sc.pp.scale(adata, max_value=10)
    sc.pp.pca(adata, n_comps=10)
    adata.write_h5ad(tmp_path / "reference.h5ad")
    network = read(tmp_path / "reference.h5ad" if on_disk else adata, prepare="auto")
    for new in (cells()[:, ::-1], TABLE):
        assert np.allclose(placed(network, new)[0], adata.obsm["X_pca"], atol=1e-3)
    assert placed(network, adata)[0].tolist() == adata.obsm["X_pca"].tolist()
    adata.obsm["X_pca"] += KIND[:, None]  # as a correction for batches would
    assert (
        Transform.from_arrays(read(adata, prepare="auto").attachments["transform"]).reference
        is None
    )


def test_the_traits_of_counts_are_genes():
    groups = hoc_dist.find_groups(TABLE, 3, trials=4)
    assert adjusted_rand_score(KIND, groups.labels) == 1
    for group, traits in enumerate(groups.traits):
        kind = KIND[groups.labels == group][0]
        assert {GENES.index(feature.name) // 20 for feature in traits.features} == {kind}


def test_repeated_genes_lazy_cells_and_nullable_columns_are_read(tmp_path):
    adata = cells()
    adata.var_names = [name[0] for name in GENES]
    network = read(adata, key="X")
    transform = Transform.from_arrays(network.attachments["transform"])
    moved = adata[:, [*range(20, D), *range(20)]]
    for names in (transform, transform.names):
        new = read_rows(moved.copy(), Reading(key="X"), names)
        assert new.features.toarray().tolist() == COUNTS.tolist()

    adata = cells()
    mixed = {"a": pd.array(KIND, "Int64"), "b": KIND > 0, "c": pd.array(KIND > 1, "boolean")}
    adata.obsm["mixed"] = pd.DataFrame(mixed, adata.obs_names)
    adata.obs["kind"] = pd.Categorical(KIND)
    assert values(read(adata, key="mixed")) == np.column_stack([KIND, KIND > 0, KIND > 1]).tolist()
    chunks, adata.X = da.from_array(adata.X, chunks=(32, D), asarray=False), COUNTS
    adata.write_zarr(tmp_path / "cells.zarr")
    lazy = anndata.experimental.read_lazy(tmp_path / "cells.zarr")
    assert values(read(lazy, key="X")) == COUNTS.tolist()
    lazy.X = chunks
    assert values(read(lazy, key="X")) == COUNTS.tolist()
    assert values(read(lazy, prepare="auto")) == values(read(COUNTS, counts=True))
