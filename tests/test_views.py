"""The figures, and the maps and samples under them."""

import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA

import hoc_dist
from hoc_dist import InputError, plot
from hoc_dist.results.covering import Covering
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.views.colours import PALETTE, colouring
from hoc_dist.views.curve import MAX_STEPS, curve
from hoc_dist.views.projections import cut_metric_map, projection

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
    assert drawn == len(run.ids) - len(run.groups().overlap)
    for function, more in [
        (plot.overlap_function, ()),
        (plot.cut_metric, (covering,)),
        (plot.dendrogram, (covering,)),
        (plot.nesting, ([0.5, 1, np.inf],)),
    ]:
        assert draw(function, run, *more).get_title("left")


def test_the_map_rings_exactly_the_shared_nodes(named):
    groups = named.groups(4)
    ax = draw(plot.blocks, named, groups)
    assert groups.overlap
    pies = part(ax, "shared")
    rings = pies.get_offsets()[pies.get_edgecolor()[:, 3] > 0]
    assert np.array_equal(rings, random(30, 2)[groups.counts > 1])
    assert np.array_equal(part(ax, "nodes").get_offsets(), random(30, 2)[groups.counts == 1])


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
