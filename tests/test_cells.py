"""AnnData in, and groups back into it, with the real anndata and scanpy."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.inputs import read_network
from hoc_dist.inputs.display import unpack_columns
from hoc_dist.reading import Reading
from tests.release.cases import command

anndata = pytest.importorskip("anndata")
sc = pytest.importorskip("scanpy")
pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|scanpy)")


@pytest.fixture(autouse=True, scope="module")
def strings():
    """anndata 0.12 cannot write the strings of pandas 3, not even as names of cells."""
    with pd.option_context("future.infer_string", False):
        yield


def cells(n=90):
    """Three types of cell, each with its own ten of the genes."""
    rng = np.random.default_rng(0)
    kind = np.arange(n) % 3
    counts = rng.poisson(0.3 + 6 * (np.arange(40) // 10 == kind[:, None]))
    adata = anndata.AnnData(
        sparse.csr_matrix(np.log1p(counts, dtype=np.float32)),
        obs=pd.DataFrame(
            {"type": pd.Categorical(np.array(["B", "T", "NK"])[kind]), "reads": counts.sum(axis=1)},
            index=[f"cell-{i}" for i in range(n)],
        ),
        var=pd.DataFrame(index=[f"{'BTNX'[j // 10]}gene{j}" for j in range(40)]),
    )
    sc.pp.pca(adata, n_comps=6)
    adata.obsm["X_umap"] = adata.obsm["X_pca"][:, :2].copy()
    from sklearn.neighbors import kneighbors_graph

    adata.obsp["distances"] = kneighbors_graph(adata.obsm["X_pca"], 8, mode="distance")
    links = kneighbors_graph(adata.obsm["X_pca"], 8)
    adata.obsp["connectivities"] = (links + links.T) / 2
    adata.layers["counts"] = counts
    return adata


@pytest.fixture(scope="module")
def adata():
    return cells()


def test_the_journey_from_cells_to_a_plot_and_a_file(adata, tmp_path):
    adata = adata.copy()
    groups = hoc_dist.find_groups(adata, 3)
    assert list(groups.ids) == list(adata.obs_names)
    assert adjusted_rand_score(adata.obs["type"], groups.labels) == 1
    kinds = [traits.labels[0].value for traits in groups.traits]
    for kind, traits in zip(kinds, groups.traits, strict=True):
        assert {feature.name[0] for feature in traits.features} == {kind[0]}
    groups.set_names(kinds)
    with pd.option_context("future.infer_string", True):  # what we write is safe either way
        groups.annotate(adata)
    assert adata.obs["hoc"].tolist() == adata.obs["type"].tolist()

    colours = ["hoc", "hoc_second", "hoc_shared", "hoc_confidence", "hoc_outlier"]
    figure = sc.pl.umap(adata, color=colours, return_fig=True)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == kinds
    sc.pl.dotplot(adata, ["Bgene0", "Tgene10"], groupby="hoc", show=False)
    pytest.importorskip("matplotlib.pyplot").close("all")

    adata.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert list(back.obs["hoc"].cat.categories) == kinds
    assert np.array_equal(back.obs["hoc_confidence"], groups.confidence)
    assert back.obs["hoc_shared"].dtype == back.obs["hoc_outlier"].dtype == bool
    assert np.array_equal(back.obsm["hoc_membership"], groups.membership)
    assert back.uns["hoc"]["k"] == 3
    shown = unpack_columns(read_network(back, Reading()).attachments["columns"])
    assert list(shown) == ["X_umap", "type", "reads"]


@pytest.mark.parametrize("key", [None, "X", "counts", "obsm/X_umap", "distances", "connectivities"])
def test_an_object_a_file_and_a_store_are_read_alike(adata, key, tmp_path):
    adata.write_h5ad(tmp_path / "cells.h5ad")
    adata.write_zarr(tmp_path / "cells.zarr")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for data in (adata, backed, tmp_path / "cells.h5ad", tmp_path / "cells.zarr"):
        network = read_network(data, Reading(key=key))
        assert network.ids == list(adata.obs_names) and len(network.notes) == 1
        if network.edges is None:
            given = {None: adata.obsm["X_pca"], "X": adata.X, "counts": adata.layers["counts"]}
            expected = given.get(key, adata.obsm["X_umap"])[network.rows]
            assert abs(network.features - expected).max() == 0
            assert (network.points is None) == (key == "X")
        else:
            links = adata.obsp[key].maximum(adata.obsp[key].T).toarray()
            values = links[network.rows[network.edges.source], network.rows[network.edges.target]]
            assert len(values) == np.count_nonzero(links) / 2
            assert np.allclose(network.edges.distance, values if key == "distances" else 1 / values)


def test_only_what_is_needed_is_read(adata, tmp_path):
    adata.write_zarr(tmp_path / "cells.zarr")
    for chunk in (tmp_path / "cells.zarr/X/data").rglob("[0-9]*"):
        chunk.write_bytes(b"not a chunk")
    assert read_network(tmp_path / "cells.zarr", Reading()).points.shape == (90, 6)
    with pytest.raises(hoc_dist.InputError, match="cannot read X"):
        read_network(tmp_path / "cells.zarr", Reading(key="X"))


def test_the_command_line_reads_the_old_file_that_comes_with_scanpy():
    path = Path(sc.__file__).parent / "datasets/10x_pbmc68k_reduced.h5ad"
    assert json.loads(command("groups", path, "-k", 4, "--format", "json"))["k"] == 4


def test_annotations_follow_the_names_of_the_cells(adata):
    groups = hoc_dist.cluster(adata, trials=3).groups(3)
    some = adata[::-2].copy()
    groups.annotate(some, key="kind")
    assert some.obs["kind"].astype(int).tolist() == groups.labels[::-2].tolist()
    assert np.array_equal(some.obsm["kind_membership"], groups.membership[::-2])


def test_new_cells_are_placed_by_their_genes_in_any_order(adata):
    old, new = adata[:60].copy(), adata[60:, ::-1].copy()
    groups = hoc_dist.cluster(old, key="X", pca=4, trials=3).groups(3)
    with pytest.raises(hoc_dist.InputError, match=r"lack 30 cells .* groups.place"):
        groups.annotate(new)
    groups.place(new).annotate(new)
    assert new.obs["hoc"].astype(int).tolist() == groups.labels[:30].tolist()
    with pytest.raises(hoc_dist.InputError, match="lack 1 feature of the run: 'Xgene39'"):
        groups.place(new[:, 1:])


def test_new_cells_with_principal_axes_of_their_own_are_refused(adata):
    groups = hoc_dist.cluster(adata[:60], trials=3).groups(3)
    assert groups.place(adata[60:]).labels.tolist() == groups.labels[:30].tolist()
    with pytest.raises(hoc_dist.InputError, match="other axes"):
        groups.place(cells(45))


def test_mistakes_are_named(adata, tmp_path):
    with pytest.raises(hoc_dist.InputError, match=r"no 'X_scvi': --key may be X, obsm/X_pca"):
        read_network(adata, Reading(key="X_scvi"))
    twins = adata[[0, 0, 1]].copy()
    with pytest.raises(hoc_dist.InputError, match="obs_names_make_unique"):
        read_network(twins, Reading())
    assert "no X_pca" in read_network(anndata.AnnData(adata.X), Reading()).notes[1]
    adata.write_h5ad(tmp_path / "cells.h5ad")
    (tmp_path / "short.h5ad").write_bytes((tmp_path / "cells.h5ad").read_bytes()[:5000])
    with pytest.raises(hoc_dist.InputError, match="cut short"):
        read_network(tmp_path / "short.h5ad", Reading())
