"""The report, in real browsers with no network."""

import html
import io
import json
import re
import shlex
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist import InputError
from hoc_dist.api.report import write_report
from hoc_dist.cli import main
from hoc_dist.views.colours import group_colours
from tests import browsers

HOSTILE = [
    "</script><script>window.hit=1</script>",
    "<img src=x onerror='window.hit=1'>",
    "<b>&amp;</b>",
    "<!--",
    "=1+1",
    "$x$ ${data} %{x}",
]
NO_WEBGL = """
const original = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
    return kind === "webgl" ? null : original.call(this, kind, ...rest);
};
"""


WORDS = ["apple", "pear", "tram", "bus", "owl", "wren"]
in_both = pytest.mark.parametrize("page", ["chromium", "firefox"], indirect=True)


@pytest.fixture(scope="module")
def chromium():
    with browsers.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with browsers.firefox(tmp_path_factory.mktemp("firefox")) as browser:
        yield browser


@pytest.fixture
def page(request):
    """A tab. The test fails if its page has an error, asks for anything or runs a user's text."""
    if getattr(request, "param", "chromium") == "firefox":
        tab = request.getfixturevalue("firefox")
    else:
        browser, size = request.getfixturevalue("chromium"), {"width": 1200, "height": 1100}
        tab = browsers.Chromium(browser.new_page(offline=True, viewport=size))
        request.addfinalizer(tab.page.close)
    yield tab
    assert not tab.faults and tab.js("window.hit") is None


@pytest.fixture
def show(page, tmp_path):
    def show(run, **options):
        run.report(path := tmp_path / "report.html", **options)
        assert path.stat().st_size < 10**7
        return page.open(path.as_uri())

    return show


@pytest.fixture(scope="module")
def run():
    corners = 0.7 * np.array([[0, 0], [0, 1], [1, 0], [6, 6], [6, 7]])[np.arange(30) % 5]
    points = corners + np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(points, [*HOSTILE, *(f"node {i}" for i in range(24))])
    return hoc_dist.cluster(table, trials=20, noise=1)


def texts_table():
    """Three topics of two subtopics, and thirty rows that lie between two subtopics."""
    truth, rng = np.arange(330) % 6, np.random.default_rng(0)
    centres = 40 * np.eye(12)[np.arange(6) // 2] + 12 * np.eye(12)[3:9]
    points = centres[truth] + rng.normal(size=(330, 12))
    points[300:] += rng.uniform(0.3, 0.5, (30, 1)) * (centres[truth ^ 1] - centres[truth])[300:]
    table = pd.DataFrame(points.round(3), [f"r{i}" for i in range(330)]).add_prefix("x")
    table["title"] = [f"{WORDS[g]} is in row {i}" for i, g in enumerate(truth)]
    table.loc[table.index[:8], "title"] = [
        *HOSTILE,
        "two  spaces,\xa0caf\xe9",
        "long " * 99 + "end",
    ]
    return table.assign(kind=np.array(["<i>fruit</i>", "@vehicle", "bird"])[truth // 2])


def cluster_texts(**options):
    return hoc_dist.cluster(texts_table(), ignore=["title", "kind"], method="graph", **options)


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    """A run, its six subtopics, and the address of its report."""
    found, path = cluster_texts(trials=8), tmp_path_factory.mktemp("texts") / "report.html"
    found.report(path, k=6)
    return found, found.groups(6), path.as_uri()


def trace(page, name):
    return page.js("map.data.find(t => t.name === args[0]).customdata", name)


def listed(page):
    """The nodes on every page of the list."""
    return page.js(
        """(() => {
            const found = [], next = () => rows.querySelector('[data-key="rows Next"]');
            for (;; next().click()) {
                for (const e of rows.querySelectorAll('[aria-expanded]')) found.push(e.dataset.key);
                if (next()?.ariaDisabled !== 'false') return found.map(key => +key.slice(4));
            }
        })()"""
    )


def sizes(page):
    return [int(text.split()[0].replace(",", "")) for text in page.texts(".card .size")]


def search(page, text):
    """Return what the page knows of the one node that matches."""
    page.fill("#search", text)
    page.wait("new URLSearchParams(location.hash.slice(1)).get('q') === args[0]", text)
    assert len(listed(page)) == 1
    return dict(zip(page.texts("#rows dt"), page.texts("#rows dd"), strict=True))


def focused(page):
    return page.js("document.activeElement.dataset.key ?? document.activeElement.tagName")


def table_of(content):
    return pd.read_csv(io.BytesIO(content), keep_default_na=False)


def test_each_button_shows_its_groups_or_blocks_with_their_own_numbers(show, run):
    page = show(run, k=4, share=10, deltas=[0.2])
    assert page.text("h1").startswith("30 nodes form 4 groups, and")
    ks = sorted({4, *(layer.k for layer in run.hierarchy().layers)})
    assert page.texts("#ks button") == list(map(str, ks))
    assert page.texts("nav [aria-pressed=true]") == ["4"]
    deltas = list(map(float, page.texts("#deltas button")))
    cuts = [run.groups(k, share=10) for k in ks]
    assert 0.2 in deltas and cuts[-1].overlap
    for i, result in enumerate([*cuts, *run.coverings(deltas)]):
        page.use(f"view {i}")
        assert [run.ids[node] for node in trace(page, "shared")] == result.overlap
        if i < len(ks):
            assert f"form {result.k} group" in page.text("h1")
            assert sizes(page) == result.to_frame(by_node=True).group.value_counts().tolist()
            drawn = page.js("[...document.querySelectorAll('.card')].map(c => c.style.cssText)")
            assert [re.search("#\\w+", text)[0] for text in drawn] == group_colours(result)
            keys = list(map(str, result.group_ids))
        else:
            assert page.text("h1").startswith(f"{len(result.blocks)} block")
            keys = [f"block {block}" for block in range(len(result.blocks))]
        for key, members in zip(keys[:2], result.members, strict=False):
            page.select("#a", key)
            assert sorted(listed(page)) == members.tolist()


@in_both
def test_a_reader_goes_down_and_back_and_the_address_keeps_the_view(page, texts):
    run, groups, address = texts
    tree, page = run.hierarchy(), page.open(address)
    topic = tree[tree[groups.group_ids[0]].parents[0]]
    words = {WORDS[node % 6] for node in topic.members}
    assert set(page.text(f'[data-key="bar {topic.id}"]').split()[1::2]) == words
    top = "tree.getBoundingClientRect().top + ' ' + map.getBoundingClientRect().top"
    before = page.js(top)
    page.use(f"bar {topic.id}")
    depth = len(page.texts("#path button"))
    assert page.js(top) == before and focused(page) == f"bar {topic.id}"
    assert sorted(sizes(page)) == sorted(tree[child].size for child in topic.children)
    assert f"{topic.size} nodes" in page.text("#panel")
    assert ("Distinct:" in page.text("#panel")) == topic.distinct
    assert f"Support {topic.support:.2f}" in page.text("#panel")
    assert sorted(listed(page)[: topic.size]) == topic.members.tolist()

    page.js("document.querySelector('#tree [aria-current]').focus()")
    for key in ("ArrowDown", "ArrowRight", "Enter"):
        page.press(key)
    part = tree[int(focused(page).split()[1])]
    assert part.id in topic.children and len(page.texts("#path button")) == depth + 1
    assert page.text("#panel .trait").split()[0] == part.traits.words[0]
    panel = page.text("#panel")
    page.js("history.back()")
    page.wait("document.querySelectorAll('#path button').length === args[0]", depth)
    page.js("history.forward()")
    page.wait("document.querySelectorAll('#path button').length > args[0]", depth)
    assert page.open(page.js("location.href")).text("#panel") == panel
    page.open(f"{address}#view=own&cut=1+1&at=x&a=constructor&rows=-9&node=length&zoom=1&paint=7")
    assert (
        sizes(page) == np.bincount(groups.labels).tolist()
        and page.text("#rows-note") == "330 nodes."
    )


def test_the_nodes_between_any_two_groups_are_listed(page, texts):
    run, groups, address = texts
    page.open(address)
    pairs = {
        (a, b): np.intersect1d(groups.members[a], groups.members[b]).tolist()
        for a, b in combinations(range(6), 2)
    }
    a, b = max(pairs, key=lambda pair: len(pairs[pair]))
    page.use(f"pair {a} {b}")
    assert sorted(listed(page)) == pairs[a, b] != []
    for pair in [(0, other) for other in range(1, 6)]:
        page.select("#a", str(groups.group_ids[pair[0]]))
        page.select("#b", str(groups.group_ids[pair[1]]))
        assert sorted(listed(page)) == pairs[pair]
    page.use("view 0")
    assert run.hierarchy().layers[0].k < 6  # so another cut must tell who is between them
    page.select("#a", str(groups.group_ids[a]))
    page.select("#b", str(groups.group_ids[b]))
    assert sorted(listed(page)) == pairs[a, b] and "into 6 groups" in page.text("#rows-note")


@in_both
def test_a_search_gives_all_that_is_known_of_a_node_as_text(page, texts):
    (_, groups, address), table = texts, texts_table()
    page.open(address)
    shared = int(np.flatnonzero(groups.counts > 1)[-1])
    queries = {6: "Two spaces, cafe", 7: "long end", shared: table.title.iloc[shared]}
    for node, query in (dict(enumerate(HOSTILE[:3])) | queries).items():
        known = search(page, query)
        assert [known["id"], known["title"]] == [table.index[node], table.title.iloc[node]]
        assert [known["kind"], float(known["x3"])] == [table.kind.iloc[node], table.x3.iloc[node]]
        assert f"#{groups.group_ids[groups.labels[node]]} " in known["group"]
        assert float(known["confidence"]) == pytest.approx(groups.confidence[node], abs=0.006)
        assert trace(page, "found") == [node]
    assert known["second group"].startswith(f"#{groups.group_ids[groups.second[shared]]} ")


@in_both
def test_a_reader_chooses_merges_names_and_downloads_groups(page, texts):
    (run, groups, address), table = texts, texts_table()
    tree, page = run.hierarchy(), page.open(address)
    got = table_of(page.download("#save-table", "groups.csv"))
    wanted = groups.to_frame(by_node=True)
    for column in ("node", "group", "second_group", "shared", "outlier"):
        assert got[column].tolist() == wanted[column].tolist()
    guarded = table.title.replace("=1+1", "'=1+1")
    assert got.title.tolist() == guarded.tolist() and set(got.kind) > {"'@vehicle"}

    apple, pear, tram, bus, owl, wren = (groups.group_ids[g] for g in groups.labels[12:18])
    fruit = tree[apple].parents[0]
    page.use(f"bar {fruit}")
    page.use(f"panel cut {fruit}")
    assert focused(page) == f"panel cut {fruit}" and "your 5 groups" in page.text("h1")
    page.fill('[data-key="panel name"]', "=<b>Fruit")
    page.use("panel up")
    for group in (tram, owl):
        page.use(f"tick {group}")
    page.use("merge")
    merged = sorted([tram, owl])
    page.fill(f'[data-key="name {bus}"]', "=<b>Fruit")
    page.press("Enter")
    assert "called that already" in page.js("document.activeElement.validationMessage")
    page.fill(f'[data-key="name {bus}"]', " red\xa0bus ")
    page.press("Enter")
    page.wait("location.hash.includes('red+bus')")
    page.open(page.js("location.href"))

    cut = json.loads(page.download("#save-cut", "cut.json"))
    head = {"hoc_dist_cut": 1, "run": run._store.manifest.digest, "version": hoc_dist.__version__}
    assert cut == {**head, "groups": cut["groups"]}
    names = {tuple(group["ids"]): group["name"] for group in cut["groups"]}
    assert names == {(fruit,): "=<b>Fruit", tuple(merged): None, (bus,): "red bus", (wren,): None}
    got = table_of(page.download("#save-table", "groups.csv"))
    for number, group in enumerate(cut["groups"]):
        members = np.concatenate([tree[id].members for id in group["ids"]])
        assert np.flatnonzero(got.group == number).tolist() == sorted(members)
    assert sizes(page) == np.bincount(got.group).tolist()
    assert set(got.name) == {"'=<b>Fruit", "red bus", ""}
    for key in (fruit, "+".join(map(str, merged))):
        page.use(f"card cut {key}")
    assert page.texts("nav [aria-pressed=true]") == ["6"] and page.texts(
        f'[data-key="tick {pear}"]'
    )


def test_the_advised_command_takes_the_cut_back_and_the_next_page_opens_on_it(
    page, show, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    run = cluster_texts(trials=8, store="run.zarr")
    groups, page = run.groups(6), show(run, k=6, deltas=[0.5])
    merged = sorted(groups.group_ids[g] for g in groups.labels[[12, 14]])
    for id in merged:
        page.use(f"tick {id}")
    page.use("merge")
    page.fill(f'[data-key="name {merged[0]}+{merged[1]}"]', "Mixed")
    (tmp_path / "cut.json").write_bytes(page.download("#save-cut", "cut.json"))
    got = table_of(page.download("#save-table", "groups.csv"))
    assert main(shlex.split(page.text("#commands"))[1:]) == 0
    wanted = table_of((tmp_path / "groups.csv").read_bytes())
    for column in ("node", "group", "name", "title"):
        assert got[column].tolist() == wanted[column].tolist()
    page.click("#deltas button")
    blocks = table_of(page.download("#save-table", "blocks.csv"))
    assert main(shlex.split(page.text("#commands"))[1:]) == 0
    assert blocks.block.tolist() == table_of((tmp_path / "blocks.csv").read_bytes()).block.tolist()

    write_report(run, run._store, "next.html", groups=hoc_dist.open("run.zarr").groups())
    page.open((tmp_path / "next.html").as_uri())
    assert sizes(page) == np.bincount(wanted.group).tolist()
    assert page.text(".card h3").startswith(f"#{merged[0]}+{merged[1]} Mixed")


def test_a_report_that_follows_on_has_the_earlier_ids_and_says_what_changed(
    page, tmp_path, monkeypatch, cli
):
    monkeypatch.chdir(tmp_path)
    table = texts_table()[:300].reset_index().drop(columns=["title", "kind"])
    table[table.index % 6 != 5].to_csv("old.csv", index=False)
    table[table.index % 6 != 0].to_csv("new.csv", index=False)
    old = hoc_dist.find_groups("old.csv", store="EARLIER.zarr", trials=8)
    old.set_names({int(old.labels[2]): "Trams"})
    made = cli("report", "new.csv", "--trials", 8, "--like", "EARLIER.zarr", "--out", "new.html")
    assert made.returncode == 0 and old.k == 5
    page.open((tmp_path / "new.html").as_uri())
    gone, trams = (old.group_ids[old.labels[row]] for row in (0, 2))
    assert f"#{trams} Trams" in page.texts(".card h3")[old.labels[2]]
    assert "4 groups kept" in page.text("#notes") and f"Gone: {gone}." in page.text("#notes")
    cards = page.js("[...document.querySelectorAll('.card')].map(c => c.style.cssText)")
    colours = [re.search("#\\w+", text)[0] for text in cards]
    assert colours[old.labels[2]] == group_colours(old)[old.labels[2]] and len(set(colours)) == 5

    (tmp_path / "cut.json").write_bytes(page.download("#save-cut", "cut.json"))
    got = table_of(page.download("#save-table", "groups.csv"))
    run, follow = (shlex.split(line)[1:] for line in page.text("#settings pre").splitlines())
    take_back = shlex.split(page.text("#commands"))[1:]
    assert cli(*run).returncode == 0 and "the same --like" in cli(*take_back).stderr
    assert cli(*follow).returncode == cli(*take_back).returncode == 0
    wanted = table_of((tmp_path / "groups.csv").read_bytes())
    for column in ("node", "group", "group_id", "name"):
        assert got[column].tolist() == wanted[column].tolist()
    assert cli("groups", "run.zarr", "--choose", "cut.json", "--export", "cut.json").returncode == 2


def test_the_map_takes_the_users_layout_and_labels_and_names_a_node_under_the_mouse(show, texts):
    (run, groups, _), xy = texts, np.random.default_rng(0).random((330, 2))
    page = show(run, k=6, layout=xy, labels="kind")

    def dots():
        return page.js("map.data.find(t => t.name === 'nodes')")

    assert np.allclose(np.transpose([dots()["x"], dots()["y"]]), xy, atol=1e-3)
    assert len(set(zip(dots()["marker"]["color"], texts_table().kind, strict=True))) == 3
    page.click("#key >> text=bird")
    assert trace(page, "nodes") == np.flatnonzero(texts_table().kind == "bird").tolist()
    page.select("#paint", "confidence")
    assert np.allclose(dots()["marker"]["color"], groups.confidence, atol=0.006)
    near = [[at - 0.005, at + 0.005] for at in xy[1]]
    page.js("void Plotly.relayout(map, {'xaxis.range': args[0], 'yaxis.range': args[1]})", *near)
    page.wait("location.hash.includes('zoom')")
    box = page.page.locator("#map .nsewdrag").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.page.mouse.move(*middle)
    page.wait("!tip.hidden && tip.textContent.startsWith(args[0])", HOSTILE[1])
    page.page.mouse.click(*middle)
    page.wait("panel.textContent.startsWith(args[0])", HOSTILE[1])
    page.select("#layout", "1")
    assert len(dots()["x"]) == 330 and not np.allclose(dots()["x"], xy[:, 0], atol=0.1)


def test_a_name_on_a_small_network_is_nearest_its_own_node_or_has_a_line_to_it(show):
    graph = nx.les_miserables_graph()
    page = show(hoc_dist.cluster(graph, weights="strength", method="graph", trials=8))
    nodes, labels = page.js(
        """[Object.fromEntries(map.data.flatMap((t, i) => (t.customdata ?? []).map((node, j) => [
            node, map.querySelector(`.trace${map._fullData[i].uid}`).querySelectorAll('.point')[j]
                .getBoundingClientRect().toJSON()]))),
           [...map.querySelectorAll('.annotation')].map(a => [a.textContent,
                a.querySelector('text').getBoundingClientRect().toJSON(),
                a.querySelector('.annotation-arrow-g')?.getBoundingClientRect().toJSON()])]"""
    )
    boxes = [nodes[str(node)] for node in range(len(graph))]
    xy = np.array([[box["x"] + box["width"] / 2, box["y"] + box["height"] / 2] for box in boxes])

    def gaps(box):
        nearest = xy.clip([box["left"], box["top"]], [box["right"], box["bottom"]])
        return np.hypot(*(xy - nearest).T)

    assert len(labels) > 50
    for name, box, line in labels:
        own = list(graph).index(name)
        assert gaps(line)[own] < 10 if line else gaps(box).argmin() == own


def test_a_dark_phone_reaches_every_control_and_the_keyboard_keeps_the_focus(page, texts):
    page.page.set_viewport_size({"width": 360, "height": 740})
    page.page.emulate_media(color_scheme="dark")
    page.open(f"{texts[2]}#open=7&q=long&node=7")
    assert page.js("document.documentElement.scrollWidth") == 360
    controls = "[...document.querySelectorAll('main :is(button, select, input), nav button')]"
    assert page.js(f"{controls}.every(e => e.getBoundingClientRect().right <= 361)")
    for colour in ("map.layout.paper_bgcolor", "heat.layout.paper_bgcolor"):
        assert int(page.js(colour)[1:3], 16) < 40
    page.open(texts[2])
    first = texts[1].group_ids[0]
    for key in ("rows Next", "rows Last", f"tick {first}", "key shared", "view 0"):
        page.page.focus(f'[data-key="{key}"]')
        page.press("Space")
        assert focused(page) == key
    page.page.focus(".card h3 button")
    page.press("Enter")  # the card goes, so the focus moves to the heading of its parts
    assert focused(page) == "H2" and 0 <= page.js("cards.getBoundingClientRect().top") < 740


def test_noise_is_called_so_before_any_groups_are_shown(show):
    page = show(hoc_dist.cluster(np.random.default_rng(0).normal(size=(300, 5)), trials=20), k=3)
    assert page.text("h1") == "No groups stand out among 300 nodes"
    assert "no more grouping than noise" in page.text("#answer")
    assert page.texts("nav [aria-pressed=true]") == ["3"]
    page.use("view 0")
    assert sizes(page) == [300]


def test_a_large_run_says_that_it_samples_and_zooming_shows_the_rest(page, show):
    points = np.random.default_rng(0).random((5500, 2))
    large = hoc_dist.cluster(points, trials=2, tiles="on-demand")
    page.page.add_init_script(NO_WEBGL)  # the map then draws fewer nodes, so this run is enough
    show(large, k=20)
    assert "sample of 200 of 5,500" in page.text("#heat-note")
    assert re.search(r"sample of [\d,]+ of 5,500", page.text("#curve-note"))
    assert "of the 5,500 nodes in view" in page.text("#map-note")
    page.js("void Plotly.relayout('map', {'xaxis.range': [0, 0.3], 'yaxis.range': [0, 0.3]})")
    page.wait("!window['map-note'].textContent.includes('sample')")
    assert set(np.flatnonzero((points < 0.29).all(axis=1))) <= {
        node for name in ("nodes", "shared", "outliers") for node in trace(page, name)
    }


def test_a_page_that_cannot_hold_every_node_says_so_and_counts_them_all(show):
    table, rng = texts_table(), np.random.default_rng(0)
    table["title"] += [f" {rng.bytes(16_000).hex()}" for _ in range(330)]
    table["raw"] = [rng.bytes(4000).hex() for _ in range(330)]
    run = hoc_dist.cluster(table, ignore=["title", "kind", "raw"], method="graph", trials=4)
    groups, page = run.groups(6), show(run, k=6)
    got = table_of(page.download("#save-table", "groups-sample.csv"))
    assert f"a sample of {len(got)} of the 330 nodes" in page.text("#sampled") and len(got) < 330
    assert "sample" in page.text("#rows-note") and "its table: raw." in page.text("#advice")
    assert got.group.tolist() == [groups.labels[int(node[1:])] for node in got.node]
    assert sizes(page) == np.bincount(groups.labels).tolist() and got.group.nunique() == 6


def test_no_level_and_too_many_blocks(show):
    # Each node is close to all but its partner, which makes 2 ** 18 blocks.
    nodes = np.arange(36)
    matrix = 1.0 + (nodes[:, None] // 2 == nodes // 2) - 2 * np.eye(36)
    page = show(hoc_dist.cluster(matrix, kind="cut-metric"), k=2, deltas=[1, np.inf])
    assert "No level stands out" in page.text("#levels")
    page.click("#deltas >> text=1.0")
    assert page.text("h1").startswith("Too many blocks")
    page.click("#deltas >> text=inf")
    assert page.text("h1").startswith("1 block ")


def test_a_directed_graph_in_pieces_lists_its_influences(show):
    graph = nx.DiGraph(["ab", "ba", "bc", "cd", "dc", "ef"])
    directed = hoc_dist.cluster(graph, directed=True, noise=0)
    page = show(directed, deltas=[1])
    page.click("#deltas >> text='1.0'")
    assert len(page.texts("#edges tbody tr")) == len(directed.covering(1).edges) == 2
    assert "never join" in page.text("#heat-note")


def test_the_commands_in_the_report_repeat_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=["x", "-y", "z z"])
    table.to_csv("my <data>.csv", index=False)
    options = {"ignore": ["-y"], "standardize": True, "method": "average", "trials": 4, "seed": 9}
    first = hoc_dist.cluster("my <data>.csv", **options)
    first.report("first.html", k=3, share=0.5, deltas=[0.7], labels="-y")
    commands = re.search("<pre>(.*?)</pre>", (tmp_path / "first.html").read_text(), re.DOTALL)[1]
    for line in html.unescape(commands).splitlines():
        assert main(shlex.split(line)[1:]) == 0
    assert (hoc_dist.open("run.zarr").cut_metric == first.cut_metric).all().compute()
    assert commands in (tmp_path / "report.html").read_text()


def test_the_report_holds_no_credentials_and_no_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-a-real-secret")
    source = tmp_path / "not-a-real-secret.csv"
    source.write_text("x,y\n0,0\n1,0\n5,5\n")
    hoc_dist.cluster(source, trials=2, store=tmp_path / "run.zarr").report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "not-a-real-secret" not in page
    assert str(tmp_path) not in page


@pytest.mark.parametrize(
    ("name", "cause"), [("data.csv", "end in .html"), ("no/a.html", "no folder")]
)
def test_a_bad_target_is_refused(run, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        run.report(tmp_path / name)
