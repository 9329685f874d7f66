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
from tests.support import object_strings

anndata = pytest.importorskip("anndata")
sc = pytest.importorskip("scanpy")
pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|scanpy)")


@pytest.fixture(autouse=True, scope="module")
def strings():
    with object_strings():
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
    with object_strings(False):  # what we write is safe either way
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


def raw_cells(n=240, seed=0, depth=1.0):
    """Raw counts of two lineages of two types. Each has ten markers, and so has each lineage."""
    rng, kind, block = np.random.default_rng(seed), np.arange(n) % 4, np.arange(100) // 10
    rates = 0.5 + 5 * (block == kind[:, None]) + 12 * (block == 4 + kind[:, None] // 2)
    names = [f"{'ABCDLMVWXY'[j // 10]}gene{j}" for j in range(100)]
    return anndata.AnnData(
        sparse.csr_matrix(rng.poisson(rates * depth).astype(np.float32)),
        obs=pd.DataFrame(
            {"type": np.array(list("ABCD"))[kind]}, [f"s{seed}-{i}" for i in range(n)]
        ),
        var=pd.DataFrame(index=names),
    )


@pytest.fixture(scope="module")
def prepared():
    adata = raw_cells()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.pca(adata, n_comps=8)
    adata.obsm["X_pca_harmony"] = adata.obsm["X_pca"][:, ::-1].copy()
    from sklearn.neighbors import kneighbors_graph

    adata.obsp["connectivities"] = kneighbors_graph(adata.obsm["X_pca"], 10)
    return adata


def test_every_layer_is_written_with_colours_and_a_dendrogram(prepared, tmp_path):
    from hoc_dist.views.colours import group_colours

    adata, tree = prepared.copy(), hoc_dist.find_hierarchy(prepared)
    tree.set_names({1: "first"})
    adata.obs["hoc_layer_7"] = 0
    tree.annotate(adata)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert "hoc_layer_7" not in back.obs and "first" in set(back.obs["hoc_layer_0"])
    for number, layer in enumerate(tree.layers):
        key = f"hoc_layer_{number}"
        assert back.obs[key].cat.codes.tolist() == layer.labels.tolist()
        assert list(back.uns[f"{key}_colors"]) == group_colours(layer)
        sc.pl.dendrogram(back, key, show=False)
    sc.pl.dotplot(back, ["Agene0", "Bgene10"], groupby="hoc", dendrogram=True, show=False)
    pytest.importorskip("matplotlib.pyplot").close("all")
    kinds = back.obs.groupby("hoc", observed=True)["type"].first().tolist()
    joins = back.uns["dendrogram_hoc"]["linkage"][:2, :2].astype(int)
    assert sorted(sorted(kinds[g] for g in pair) for pair in joins) == [["A", "B"], ["C", "D"]]


@pytest.mark.parametrize(
    "keywords", [{"key": "X_pca_harmony"}, {"key": "connectivities"}, {"key": "X", "pca": 8}]
)
def test_markers_come_from_the_expression_and_against_siblings(prepared, keywords, tmp_path):
    prepared.write_h5ad(tmp_path / "cells.h5ad")
    groups = hoc_dist.find_groups(tmp_path / "cells.h5ad", 4, **keywords)
    for id, traits in zip(groups.group_ids, groups.traits, strict=True):
        group = groups.hierarchy[id]
        kind = prepared.obs["type"].iloc[group.members[0]]
        assert {f.name[0] for f in traits.features} <= {kind, "LM"[kind > "B"]}
        assert traits.features and all(f.effect > 0 for f in traits.features)
        if keywords["key"] != "connectivities":  # whose four pieces know no lineages
            assert {f.name[0] for f in group.traits.features} == {kind}


def test_the_kept_cells_do_not_depend_on_order_or_format(prepared, monkeypatch, tmp_path):
    monkeypatch.setattr("hoc_dist.inputs.expression.CELLS", 50)
    monkeypatch.setattr("hoc_dist.inputs.anndata_elements._GAP", 100)
    by_columns = prepared.copy()
    by_columns.X = by_columns.X.tocsc()
    by_columns.write_h5ad(tmp_path / "columns.h5ad")
    prepared[::-1].copy().write_h5ad(tmp_path / "rows.h5ad")
    found = []
    for data in (prepared, tmp_path / "columns.h5ad", tmp_path / "rows.h5ad"):
        network = read_network(data, Reading())
        kept = network.attachments["expression"]
        values = sparse.csr_array((kept["data"], kept["indices"], kept["indptr"])).toarray()
        names = [network.ids[cell] for cell in kept["cells"]]
        found.append(pd.DataFrame(values, names, kept["names"]).sort_index())
    assert len(found[0]) == 50 and found[0].equals(found[1]) and found[0].equals(found[2])
    expected = prepared[found[0].index, found[0].columns].X.toarray()
    assert np.abs(found[0].to_numpy() / 24 - expected).max() < 0.021


def test_groups_that_follow_a_batch_or_the_depth_are_warned_of(caplog):
    adata = raw_cells()
    adata.obs["batch"] = np.arange(240) // 120
    hoc_dist.find_groups(adata)
    assert "follow" not in caplog.text
    adata.obs["donor_id"] = adata.obs["type"].isin(["A", "B"]).astype(str)
    hoc_dist.find_groups(adata)
    assert caplog.text.count("follow obs['donor_id']") == 1 and "depth" not in caplog.text
    uneven = raw_cells(depth=np.where(np.arange(240) < 120, 1, 8)[:, None])
    hoc_dist.find_groups(uneven, counts=False)
    assert "follow the depth of sequencing" in caplog.text


def test_a_query_of_raw_counts_gets_the_names_of_the_reference():
    whole, query = raw_cells(), raw_cells(40, seed=1)[:, 5:][:, ::-1].copy()
    reference = whole[whole.obs["type"] != "D"].copy()
    groups = hoc_dist.find_groups(reference, 3)
    groups.set_names(traits.labels[0].value for traits in groups.traits)
    groups.place(query).annotate(query)
    expected = query.obs["type"].replace("D", "not in the reference")
    assert query.obs["hoc"].tolist() == expected.tolist() and len(query.uns["hoc_colors"]) == 4


def test_a_run_of_a_subset_labels_only_its_own_cells(prepared, tmp_path):
    adata, inside = prepared.copy(), prepared.obs["type"].isin(["A", "B"]).to_numpy()
    tree = hoc_dist.find_hierarchy(adata[inside])
    tree.annotate(adata, "sub")
    for column in ("sub", "sub_layer_0", "sub_confidence"):
        assert np.array_equal(adata.obs[column].notna(), inside)
    assert not adata.obsm["sub_membership"][~inside].any()
    adata.write_h5ad(tmp_path / "cells.h5ad")


def test_row_numbers_go_by_position_only_where_that_is_right(prepared):
    groups = hoc_dist.find_groups(prepared.obsm["X_pca"][:, :5] * 2, 4)
    order = np.random.default_rng(0).permutation(240)
    same, shuffled = prepared.copy(), prepared[order].copy()
    groups.annotate(same)
    assert same.obs["hoc"].cat.codes.tolist() == groups.labels.tolist()
    with pytest.raises(hoc_dist.InputError, match="by='position'"):
        groups.annotate(shuffled)
    assert "hoc" not in shuffled.obs
    groups.annotate(shuffled, by="position")
    assert shuffled.obs["hoc"].cat.codes.tolist() == groups.labels.tolist()
    shuffled.obs_names = same.obs_names = list(map(str, order))
    for adata, expected in ((shuffled, groups.labels[order]), (same, groups.labels)):
        groups.annotate(adata)
        assert adata.obs["hoc"].cat.codes.tolist() == expected.tolist()
