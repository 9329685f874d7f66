"""The figures, and the maps and samples under them."""

import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import hoc_dist
from hoc_dist import InputError, plot
from hoc_dist.questions.maps import embedding
from hoc_dist.questions.maps.choosing import node_map
from hoc_dist.questions.maps.projections import cut_metric_map, projection
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.views.branches import branches
from hoc_dist.views.colours import PALETTE, colouring, group_colours
from hoc_dist.views.curve import MAX_STEPS, curve
from hoc_dist.views.diagrams import WIDTH, sharing, splits
from hoc_dist.views.picture_captions import captions

HOSTILE = ["<script>", "=1+1", r"$\nocommand$", "$x$", "a_b^c", "two\nlines"]


def random(*shape):
    return np.random.default_rng(0).random(shape)


def cluster(data, **options):
    return hoc_dist.cluster(data, **{"trials": 6, "progress": False, **options})


def draw(function, *args, **options):
    """Draw on given axes and render them, as most faults show only then."""
    ax = Figure(dpi=50).subplots()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="raw")
    return ax


def part(ax, gid):
    (found,) = (artist for artist in ax.get_children() if artist.get_gid() == gid)
    return found


@pytest.fixture(scope="module")
def named():
    return cluster(
        pd.DataFrame(random(30, 2), [*HOSTILE, *map(str, range(24))]), noise=1, trials=20
    )


@pytest.fixture(scope="module")
def large():
    return cluster(random(4500, 2), trials=3)


KINDS = {
    "two nodes": lambda: cluster([0.0, 1.0]),
    "equal nodes": lambda: cluster(np.ones((5, 3))),
    "pieces": lambda: cluster(nx.disjoint_union(nx.barbell_graph(4, 1), nx.empty_graph(2))),
    "directed": lambda: cluster(nx.gnp_random_graph(12, 0.15, 1, True), directed=True),
    "cut metric": lambda: cluster(cdist(random(9, 2), random(9, 2)), kind="cut-metric"),
    "dendrograms": lambda: hoc_dist.combine([linkage(random(8, d)) for d in (2, 3)]),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_draws_every_kind_of_run(kind):
    run = KINDS[kind]()
    covering = run.covering(1.0)
    ax = draw(plot.blocks, run)
    drawn = len(part(ax, "nodes").get_offsets())
    assert drawn == len(run.ids) - len(run.groups().overlap) - len(run.groups().outliers)
    for function, more in [
        (plot.overlap_function, ()),
        (plot.sharing, ()),
        (plot.sharing, (covering,)),
        (plot.splits, ()),
        (plot.cut_metric, (covering,)),
        (plot.dendrogram, (covering,)),
        (plot.nesting, ([0.5, 1, np.inf],)),
    ]:
        assert draw(function, run, *more).get_title("left")
    assert draw(plot.hierarchy, run.hierarchy()).patches


def test_the_map_rings_exactly_the_shared_nodes(named):
    groups = named.groups(4, share=3)
    ax = draw(plot.blocks, named, groups)
    assert groups.overlap
    pies = part(ax, "shared")
    rings = pies.get_offsets()[pies.get_edgecolor()[:, 3] > 0]
    assert np.array_equal(rings, random(30, 2)[groups.counts > 1])
    plain = (groups.counts == 1) & ~groups.is_outlier
    assert np.array_equal(part(ax, "nodes").get_offsets(), random(30, 2)[plain])


@pytest.mark.parametrize("function", [plot.blocks, plot.cut_metric, plot.dendrogram])
def test_ids_stay_text_in_labels(named, function):
    ax = draw(function, named)
    labels = {text.get_text(): text for text in [*ax.texts, *ax.get_xticklabels()]}
    for node in HOSTILE:
        assert not labels[node.replace("\n", r"\n")].get_parse_math()


def test_the_heat_map_is_the_cut_metric_under_its_labels(named):
    ax = draw(plot.cut_metric, named, named.groups(3))
    rows = [named.ids.index(t.get_text().replace(r"\nl", "\nl")) for t in ax.get_yticklabels()]
    assert np.array_equal(ax.images[0].get_array(), named.cut_metric.compute()[rows][:, rows])


def test_the_dendrogram_has_the_heights_of_scipy(named):
    forks = part(draw(plot.dendrogram, named), "merges").get_segments()
    assert np.allclose([fork[1, 1] for fork in forks], linkage(random(30, 2), "ward")[:, 2])


def test_the_overlap_function_marks_each_level(named):
    ax = draw(plot.overlap_function, named)
    marks = [tuple(line.get_xydata()[0]) for line in ax.lines if line.get_marker() == "o"]
    assert marks == [(level.delta, level.n_overlap) for level in named.levels()] != []


def test_the_nesting_has_a_line_for_each_containment(named):
    deltas = [0.3, 0.6, 1.2]
    links = part(draw(plot.nesting, named, deltas), "links").get_segments()
    assert len(links) == named.nesting(deltas).number_of_edges()


@pytest.mark.parametrize("n", [6, 30, 50])
def test_influences_are_arrows_or_a_grid(n):
    edges = sorted(nx.gnp_random_graph(n, 0.3, 0, True).edges)
    ids = [*HOSTILE, *range(n - 6)]
    ax = draw(plot.influences, Covering(ids, list(np.arange(n)[:, None]), 1.0, edges, True))
    if n == 6:
        assert len(ax.patches) == len(edges)
        return
    order = [int(text.get_text()) for text in ax.get_xticklabels()]
    dots = part(ax, "influences").get_offsets().astype(int)
    assert sorted((order[y], order[x]) for x, y in dots) == [e for e in edges if max(e) < 40]
    assert ("largest 40 of 50" in part(ax, "note").get_text()) == (n == 50)


def test_what_cannot_be_drawn_is_refused(named, large):
    with pytest.raises(InputError, match="directed"):
        plot.influences(named.covering(1))
    with pytest.raises(InputError, match="of this run"):
        plot.blocks(large, named.covering(1))
    with pytest.raises(InputError, match="xy must hold"):
        plot.blocks(named, xy=np.zeros((3, 2)))


def test_figures_of_a_large_run_say_what_they_leave_out(large):
    assert "sample of 1,000 of 4,500" in part(draw(plot.cut_metric, large), "note").get_text()
    assert "highest 500 of 4,499" in part(draw(plot.dendrogram, large), "note").get_text()


@pytest.mark.parametrize("n", [25, 450])
def test_mds_recovers_points_from_their_distances(n):
    points = random(n, 2)
    found = projection(cluster(cdist(points, points), kind="matrix", noise=0)._store)
    assert np.allclose(pdist(found.xy), pdist(points), atol=0.01)


def test_wide_points_are_projected_as_by_pca():
    points = random(80, 30) * 0.8 ** np.arange(30)
    found = projection(cluster(points, noise=0)._store)
    assert np.allclose(np.abs(found.xy), np.abs(PCA(2).fit_transform(points)), atol=1e-6)


@pytest.mark.parametrize("place", [projection, cut_metric_map])
def test_pieces_of_a_graph_do_not_cover_each_other(place):
    graph = nx.disjoint_union_all([nx.cycle_graph(n) for n in (20, 3, 9, 1, 2, 1)])
    xy = place(cluster(graph)._store).xy
    for piece in map(list, nx.connected_components(graph)):
        inside = ((xy >= xy[piece].min(axis=0)) & (xy <= xy[piece].max(axis=0))).all(axis=1)
        assert inside.sum() == len(piece)


def clouds(k=12, each=40):
    """Clouds at the corners of a simplex, which no projection to a plane can part."""
    truth = np.arange(k * each) % k
    return 9 * np.eye(k, 20)[truth] + np.random.default_rng(0).normal(size=(k * each, 20)), truth


def partition(labels, **more):
    members = [np.flatnonzero(labels == g) for g in range(labels.max() + 1)]
    strengths = sparse.csr_array(np.eye(len(members), dtype=np.float32)[labels])
    return Groups(range(len(labels)), members, labels, strengths, 0.2, **more)


def apartness(xy, truth):
    return cross_val_score(KNeighborsClassifier(3), xy, truth, cv=3).mean()


POINTS, TRUTH = clouds()
PLANTED = nx.planted_partition_graph(12, 40, 0.25, 0.01, seed=0)
WIDE = {
    "points": lambda: (cluster(POINTS), TRUTH),
    "sparse": lambda: (
        cluster(sparse.csr_array(POINTS), kind="points", metric="cosine", method="graph"),
        TRUTH,
    ),
    "matrix": lambda: (cluster(cdist(POINTS, POINTS), kind="matrix"), TRUTH),
    "dendrograms": lambda: (hoc_dist.combine([linkage(POINTS, "ward")]), TRUTH),
    "graph": lambda: (cluster(PLANTED, method="graph"), np.arange(480) // 40),
}


@pytest.mark.parametrize("kind", WIDE)
def test_groups_that_a_projection_mixes_lie_apart_on_the_map(kind):
    run, truth = WIDE[kind]()
    mixed = apartness(projection(run._store).xy, truth) < 0.95
    assert mixed == (kind != "dendrograms")  # an ultrametric's projection parts them already
    assert apartness(node_map(run._store, lambda: partition(truth)).xy, truth) > 0.97
    # The data part them, with no help from the groups.
    alone = embedding.neighbour_map(run._store, partition(truth, structured=False))
    assert apartness(alone.xy, truth) > 0.9 and "groups apart" not in alone.source


def test_the_map_does_not_depend_on_the_order_of_the_rows():
    order = np.random.default_rng(1).permutation(len(TRUTH))
    first = node_map(cluster(POINTS)._store, lambda: partition(TRUTH))
    second = node_map(cluster(POINTS[order])._store, lambda: partition(TRUTH[order]))
    assert np.array_equal(first.xy[order], second.xy)


@pytest.mark.parametrize("kind", ["points", "graph"])
def test_a_large_run_is_mapped_by_a_sample_and_says_so(kind, monkeypatch):
    monkeypatch.setattr(embedding, "MOST_RUNS", {"points": 240, "edges": 240})
    run, truth = WIDE[kind]()
    found = embedding.neighbour_map(run._store, partition(truth))
    assert apartness(found.xy, truth) > 0.97 and "sample of 240 nodes" in found.source
    assert len(np.unique(found.xy, axis=0)) == len(truth)


def test_a_projection_stays_where_it_parts_the_groups_or_there_are_none():
    points, truth = clouds(3)
    store, mixed = cluster(points)._store, np.arange(120) // 60
    for groups in (partition(truth), partition(mixed, structured=False)):
        assert node_map(store, lambda groups=groups: groups).axes[0] == "principal component 1"


def test_a_figure_takes_the_users_layout_and_labels_and_marks_doubts():
    table = pd.DataFrame(POINTS[:90]).assign(u=random(90), v=POINTS[:90, 0], kind=list("$ab") * 30)
    run = cluster(table.rename(columns=str), ignore=["u", "v", "kind"])
    ax = draw(plot.blocks, run, xy=["u", "v"], labels="kind")
    dots = part(ax, "nodes")
    assert np.array_equal(dots.get_offsets(), table[["u", "v"]]) and ax.get_xlabel() == "u"
    assert len(set(map(to_hex, dots.get_facecolors()))) == 3
    assert len(set(zip(table.kind, map(to_hex, dots.get_facecolors()), strict=True))) == 3
    assert np.array_equal(
        part(draw(plot.blocks, run, labels=table.u), "nodes").get_array(), table.u
    )

    doubted = partition(np.arange(90) % 2, is_outlier=np.arange(90) < 4, structured=False)
    ax = draw(plot.blocks, run, doubted, xy=POINTS[:90, :2])
    assert np.array_equal(part(ax, "outliers").get_offsets(), POINTS[:4, :2])
    assert "no more grouping than noise" in ax.get_title("left")
    with pytest.raises(InputError, match=r"no column 'age' .*'u', 'v', 'kind'"):
        plot.blocks(run, labels="age")
    with pytest.raises(InputError, match="one value for each of 90"):
        plot.blocks(run, labels=[1, 2])


def test_a_group_keeps_its_colour_as_k_changes():
    sizes, centres = [30, 28, 26, 24, 22, 20], [0, 10, 100, 125, 400, 460]
    run = cluster(np.repeat(centres, sizes)[:, None] + random(sum(sizes), 1))
    scales = [run.groups(k) for k in range(2, 7)]
    seen = {}
    for groups in scales:
        drawn = part(draw(plot.blocks, run, groups), "nodes").get_facecolors()
        assert len(set(map(to_hex, drawn))) == groups.k
        for g, nodes in enumerate(groups.members):
            colour = to_hex(drawn[nodes[0]])
            assert seen.setdefault(tuple(nodes), colour) == colour == group_colours(groups)[g]
    assert len(seen) == 10  # so most groups were met again, under other numbers


@pytest.fixture(scope="module")
def topics():
    """Three topics of two subtopics. Each row's text has its subtopic's word."""
    truth, rng = np.arange(300) % 6, np.random.default_rng(0)
    table = pd.DataFrame(40 * np.eye(9)[truth // 2] + 9 * np.eye(9)[truth + 3]).add_prefix("x")
    table += rng.normal(size=table.shape)
    words = np.array(["apple", "pear", "tram", "bus", "owl", "wren"])[truth]
    table["title"] = [f"{word} is in row {i}" for i, word in enumerate(words)]
    return cluster(table, ignore=["title"], method="graph"), words


def test_parts_take_shades_of_their_parent(topics):
    coarse, fine = topics[0].groups(3), topics[0].groups(6)
    parents, parts = (np.array([to_rgb(c) for c in group_colours(g)]) for g in (coarse, fine))
    assert pdist(parts).min() > 0.1
    hues = [rgb - rgb.mean(axis=1, keepdims=True) for rgb in (parts, parents)]
    assert np.array_equal(cdist(*hues, "cosine").argmin(axis=1), fine.within(coarse))


def test_a_caption_has_words_that_most_of_the_group_uses(topics):
    run, words = topics
    for groups in (run.groups(3), run.groups(6)):
        for g, caption in enumerate(captions(groups)):
            assert set(caption.split(" / ")) == set(words[groups.labels == g])


@pytest.mark.parametrize("k", [1, 2, 5, 6, 40])
def test_branches_hold_any_cut_and_the_parts_of_each_fill_it(topics, k):
    tree, cut = topics[0].hierarchy(), topics[0].groups(k)
    merged = partition(cut.labels % max(k - 2, 1))
    found = branches(tree, [cut, merged])
    for groups, parts in zip((cut, merged), found.cuts, strict=True):
        for g, own in enumerate(parts):
            members = np.concatenate([tree[found.groups[i].id].members for i in own])
            assert sorted(members) == np.flatnonzero(groups.labels == g).tolist()
    for group in found.groups:
        assert sorted(found.row[group.start : group.stop]) == tree[group.id].members.tolist()
        sizes = [found.groups[i].stop - found.groups[i].start for i in group.children]
        assert not sizes or sum(sizes) == group.stop - group.start


def test_the_figure_of_the_hierarchy_has_sizes_words_and_real_splits(topics):
    tree = topics[0].hierarchy()
    ax = draw(plot.hierarchy, tree)
    for group in tree.groups[1:]:
        bar = part(ax, f"group {group.id}")
        assert bar.get_height() == group.size and bool(bar.get_hatch()) != group.distinct
    assert any(text.get_text().endswith("(50)\nwren") for text in ax.texts)
    within = {bar.get_gid() for bar in draw(plot.hierarchy, tree, 1).patches}
    assert within >= {f"group {child}" for child in tree[1].children} and "group 1" not in within
    with pytest.raises(InputError, match="give a hierarchy"):
        plot.hierarchy(topics[0])
    with pytest.raises(InputError, match="no group with the id"):
        plot.hierarchy(tree, 10**6)


@given(st.lists(st.sets(st.integers(0, 11), min_size=1), min_size=1, max_size=8))
def test_the_picture_of_sharing_counts_the_nodes_in_each_pair(sets):
    blocks = Covering(range(12), [np.array(sorted(nodes)) for nodes in sets], 1.0)
    found = sharing(blocks, np.zeros((len(sets), 2)))
    common = {(a, b): len(sets[a] & sets[b]) for b in range(len(sets)) for a in range(b)}
    most = sorted(filter(None, common.values()), reverse=True)
    assert found.pairs == len(most)
    assert all(common[a, b] == nodes for a, b, nodes in found.links)
    assert found.links[:, 2].tolist() == most[: max(15, 2 * len(sets))]


def test_captions_lie_beside_their_own_discs_and_cover_none():
    words = [f"caption {g}" if g != 3 else "" for g in range(12)]
    found = sharing(partition(np.arange(240) % 12), random(12, 2), words)
    assert [text for *_, text in found.captions] == list(filter(None, words))
    for x, y, text in found.captions:
        gaps = np.hypot(*(found.xy - (x, y)).T) - found.radii
        assert gaps.min() > 0 and gaps[words.index(text)] < 0.12


def test_fifty_discs_do_not_cover_each_other():
    found = sharing(partition(np.arange(500) % 50), random(50, 2) ** 4)
    assert (pdist(found.xy) > pdist(found.radii[:, None], lambda a, b: a[0] + b[0])).all()
    assert ((found.xy > 0) & (found.xy < [WIDTH, 1])).all()


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 6)), min_size=1, max_size=60))
def test_ribbons_count_the_nodes_in_common_and_stay_on_their_bars(pairs):
    coarse, fine = (np.unique(side, return_inverse=True)[1] for side in zip(*pairs, strict=True))
    above, below = splits([partition(coarse), partition(fine)], np.arange(len(pairs)))
    table = pd.crosstab(coarse, fine).to_numpy()
    assert set(below.ribbons[:, 1]) == set(fine)
    for (a, b, nodes), (top, bottom, width) in zip(below.ribbons, below.spans, strict=True):
        assert nodes == table[a, b]
        for row, bar, left in ((above, a, top), (below, b, bottom)):
            assert row.lefts[bar] - 1e-9 <= left <= row.lefts[bar] + row.widths[bar] - width + 1e-9


def test_neighbouring_blocks_differ_in_colour_when_colours_repeat():
    cells = np.random.default_rng(0).permutation(np.argwhere(np.ones((8, 8))))
    blocks = Covering(range(128), list(np.arange(128).reshape(64, 2)), 1.0)
    colours = colouring(blocks, np.repeat(cells, 2, axis=0)).colours
    assert len(set(colours)) == len(PALETTE)
    assert not (colours[:, None] == colours)[cdist(cells, cells) == 1].any()


def test_a_long_step_function_is_thinned_but_keeps_its_zero_and_its_peak():
    counts = np.random.default_rng(0).integers(10, 90, 200_000)
    counts[[123_456, 77_777]] = 0, 99
    deltas = np.linspace(1, 2, len(counts))
    found = curve(OverlapFunction(deltas, counts, True), [])
    assert len(found.deltas) <= MAX_STEPS
    assert found.deltas[found.counts == 0].tolist() == [deltas[123_456]]
    assert found.counts.max() == 99


def test_a_run_shows_its_settings_in_a_notebook(named):
    page = named._repr_html_()
    assert "30 nodes and 20 trials" in page
    assert "noise=1.0" in page


@pytest.mark.parametrize(
    ("library", "module", "extra"),
    [("matplotlib", "plot", "plot"), ("sklearn", "estimator", "sklearn")],
)
def test_a_missing_library_is_named_with_its_install_command(library, module, extra):
    code = f"import sys; sys.modules[{library!r}] = None; import hoc_dist.{module}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f"pip install '.[{extra}]'" in done.stderr.splitlines()[-1]
