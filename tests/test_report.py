"""The report, in a real browser with no network."""

import base64
import html
import importlib.util
import json
import re
import shlex
import shutil
import zlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist import InputError
from hoc_dist.cli import main
from hoc_dist.results.blocks import Blocks
from hoc_dist.results.groups import Groups
from hoc_dist.results.groups_view import other_ks
from hoc_dist.views.colours import colouring
from hoc_dist.views.projections import Map
from hoc_dist.views.report.payload import MAX_BYTES, View, payload
from tests.conftest import need

HOSTILE = [
    "</script><script>window.hit=1</script>",
    "<img src=x onerror='window.hit=1'>",
    "<b>&amp;</b>",
    "<!--",
    "=1+1",
    "$x$ ${data} %{x}",
]
# The browser must not call home, and no name resolves.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
NO_WEBGL = """
const original = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
    return kind === "webgl" ? null : original.call(this, kind, ...rest);
};
"""


@pytest.fixture(scope="module")
def browser():
    need(shutil.which("chromium"), "Chromium is not installed")
    need(importlib.util.find_spec("playwright"), "Playwright is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a run's report. The test fails if the page logs an error or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 1100})
    page, faults, path = context.new_page(), [], tmp_path / "report.html"
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r))

    def show(run, before="", **options):
        page.add_init_script(before)
        run.report(path, **options)
        assert path.stat().st_size < 10**7
        page.goto(path.as_uri(), timeout=120_000)
        page.wait_for_selector("#heat .main-svg", timeout=120_000)
        return page

    yield show
    context.close()
    assert not faults


@pytest.fixture(scope="module")
def run():
    corners = 0.8 * np.array([[0, 0], [0, 1], [1, 0], [3, 3], [3, 4]])[np.arange(30) % 5]
    points = corners + 0.6 * np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(points, [*HOSTILE, *(f"node {i}" for i in range(24))])
    return hoc_dist.cluster(table, trials=20, noise=1)


def trace(page, name):
    return page.evaluate("name => window.map.data.find(t => t.name === name).customdata", name)


def point_at(page, node):
    """Zoom in until no other node covers one, and move the mouse to it."""
    page.evaluate(
        """node => {
            const trace = map.data.find(t => t.customdata?.includes(node));
            const i = trace.customdata.indexOf(node), near = at => [at[i] - 0.05, at[i] + 0.05];
            const frame = {'xaxis.range': near(trace.x), 'yaxis.range': near(trace.y)};
            return Plotly.relayout(map, frame).then(() => null);
        }""",
        node,
    )
    page.locator("#map").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """node => {
            const {xaxis, yaxis} = map._fullLayout, box = map.getBoundingClientRect();
            const trace = map.data.find(t => t.customdata?.includes(node));
            const i = trace.customdata.indexOf(node);
            return [box.x + xaxis._offset + xaxis.l2p(trace.x[i]),
                    box.y + yaxis._offset + yaxis.l2p(trace.y[i])];
        }""",
        node,
    )
    page.mouse.move(x, y)
    return x, y


def search(page, text):
    page.fill("#search", text)
    page.wait_for_function(
        "text => window.found.firstChild?.firstChild.textContent === text", arg=text
    )
    return page.locator("#found li").first.inner_text()


def test_the_answer_comes_first_and_each_button_shows_its_groups_or_blocks(show, run):
    page, groups = show(run, k=4, deltas=[0.2]), run.groups(4)
    assert page.inner_text("h1").startswith("30 nodes form 4 groups, and")
    ks = sorted({4, *other_ks(groups)[:5]})
    assert page.locator("#ks button").all_inner_texts() == list(map(str, ks))
    assert page.inner_text("nav [aria-pressed=true]") == "4"
    deltas = list(map(float, page.locator("#deltas button").all_inner_texts()))
    assert 0.2 in deltas
    results = [*map(run.groups, ks), *run.coverings(deltas)]
    for button, result in zip(page.locator("nav button").all(), results, strict=True):
        button.click()
        assert page.inner_text("#headline").startswith(f"{len(result.blocks)} ")
        assert [run.ids[node] for node in trace(page, "shared")] == result.overlap
        between = {}
        for node in result.overlap:
            blocks = [str(i) for i, block in enumerate(result.blocks) if node in block]
            between.setdefault(tuple(blocks[:6]), set()).add(node)
        rows = page.locator("#between tbody tr").all() if result.overlap else []
        assert {numbers(row): members(row) for row in rows} == between
        cards = page.locator(".card").all()
        assert list(map(members, cards)) == list(map(set, result.blocks[: len(cards)]))


def numbers(row):
    return tuple(chip.split()[0] for chip in row.locator(".chip").all_inner_texts())


def members(part):
    lines = part.locator(".members li").all_text_contents()
    return set(lines or ", ".join(part.locator("p.members").all_text_contents()).split(", ")) - {
        "…"
    }


def test_texts_get_cards_a_picture_of_splits_and_the_users_layout_and_labels(show):
    rng, topic = np.random.default_rng(0), np.arange(240) % 4
    words = np.array(["apple", "pear", "<i>tram</i>", "train"])[topic]
    centres = np.array([[0, 0, 0], [8, 0, 0], [0, 40, 0], [0, 40, 8]])
    table = pd.DataFrame(centres[topic] + rng.normal(size=(240, 3)), columns=list("xyz"))
    table["title"] = [f"{word} number {i}" for i, word in enumerate(words)]
    table["kind"] = words
    texts, xy = hoc_dist.cluster(table, ignore=["title", "kind"], trials=10), rng.random((240, 2))
    groups = texts.groups(4)
    groups.set_names({groups.labels[0]: "<b>Fruit"})
    page = show(texts, k=4, layout=xy, labels="kind")

    def dots():
        return page.evaluate("map.data.find(t => t.name === 'nodes')")

    assert np.allclose(np.transpose([dots()["x"], dots()["y"]]), xy, atol=1e-3)
    assert len(set(zip(dots()["marker"]["color"], words, strict=True))) == 4
    page.click("#key >> text=pear")
    assert trace(page, "nodes") == np.flatnonzero(topic == 1).tolist()
    page.select_option("#paint", "confidence")
    assert np.allclose(dots()["marker"]["color"], groups.confidence, atol=0.006)
    page.select_option("#layout", "1")
    assert not np.allclose(dots()["x"], xy[:, 0], atol=0.1)

    card = page.locator(".card").nth(groups.labels[0])
    assert "<b>Fruit" in card.locator("h3").inner_text()
    assert card.locator(".trait").first.inner_text() == "apple"
    typical = table.title[groups.exemplars[groups.labels[0]]].tolist()
    assert card.locator("li").all_text_contents()[: len(typical)] == typical
    assert "<b>Fruit" in search(page, "apple number 8")

    def colours():
        """Each node's colour, by its card."""
        found = page.evaluate("[...document.querySelectorAll('.card')].map(c => c.style.cssText)")
        return np.array(found)[texts.groups(len(found)).labels]

    fine, ks = colours(), list(map(int, page.locator("#ks button").all_inner_texts()))
    assert page.locator("#splits rect").count() == sum(ks) and 2 in ks
    page.click("#ks >> text='2'")
    assert (colours() == fine).mean() == 0.5


def test_noise_is_called_so_before_any_groups_are_shown(show):
    page = show(hoc_dist.cluster(np.random.default_rng(0).normal(size=(300, 5)), trials=20), k=3)
    assert page.inner_text("h1") == "No groups stand out among 300 nodes"
    assert "no more grouping than noise" in page.inner_text("#answer")
    assert page.locator("nav button").all_inner_texts() == ["3"]


def test_hover_and_search_give_ids_as_text(show, run):
    page, groups = show(run, k=4), run.groups(4)
    for position, node in enumerate(HOSTILE):
        assert re.search(rf"groups? {groups.labels[position]}\b", search(page, node))
        point_at(page, position)
        page.wait_for_function(
            "id => document.querySelector('#map .hovertext')?.textContent.startsWith(id)", arg=node
        )
    page.evaluate("Plotly.relayout(map, {'xaxis.autorange': true}).then(() => null)")
    page.mouse.click(*point_at(page, 20))
    page.wait_for_function("id => document.querySelector('#search').value === id", arg=run.ids[20])
    assert page.evaluate("window.hit") is None


def test_a_large_run_says_that_it_samples_and_zooming_shows_the_rest(show):
    points = np.random.default_rng(0).random((5500, 2))
    large = hoc_dist.cluster(points, trials=2, tiles="on-demand")
    # Without WebGL the map draws fewer nodes, so this run is large enough.
    page = show(large, before=NO_WEBGL, k=20)
    assert "sample of 200 of 5,500" in page.inner_text("#heat-note")
    assert re.search(r"sample of [\d,]+ of 5,500", page.inner_text("#curve-note"))
    assert "of the 5,500 nodes in view" in page.inner_text("#map-note")
    assert re.search(rf"groups? {large.groups(20).labels[5499]}\b", search(page, "5499"))
    page.evaluate("Plotly.relayout('map', {'xaxis.range': [0, 0.3], 'yaxis.range': [0, 0.3]})")
    page.wait_for_function("!window['map-note'].textContent.includes('sample')")
    assert set(np.flatnonzero((points < 0.29).all(axis=1))) <= {
        node for name in ("nodes", "shared", "outliers") for node in trace(page, name)
    }


def test_no_level_and_too_many_blocks(show):
    # Each node is close to all but its partner, which makes 2 ** 18 blocks.
    nodes = np.arange(36)
    matrix = 1.0 + (nodes[:, None] // 2 == nodes // 2) - 2 * np.eye(36)
    page = show(hoc_dist.cluster(matrix, kind="cut-metric"), k=2, deltas=[1, np.inf])
    assert "No level stands out" in page.inner_text("#levels")
    page.click("#deltas >> text=1.0")
    assert page.inner_text("#headline").startswith("Too many blocks")
    page.click("#deltas >> text=inf")
    assert page.inner_text("#headline").startswith("1 block ")


def test_a_directed_graph_in_pieces_lists_its_influences(show):
    graph = nx.DiGraph(["ab", "ba", "bc", "cd", "dc", "ef"])
    directed = hoc_dist.cluster(graph, directed=True, noise=0)
    page = show(directed, deltas=[1])
    page.click("#deltas >> text='1.0'")
    assert page.locator("#edges tbody tr").count() == len(directed.covering(1).edges) == 2
    assert "never join" in page.inner_text("#heat-note")


@pytest.mark.parametrize(("width", "whole"), [(16, True), (48, False)])
def test_the_data_of_100_000_nodes_fits(width, whole):
    n, rng = 100_000, np.random.default_rng(0)
    labels = rng.integers(0, 100, n)
    members = [np.flatnonzero((labels == g) | (np.arange(n) % 1000 == g)) for g in range(100)]
    ids = [row.tobytes().hex() for row in rng.integers(0, 256, (n, width), np.uint8)]
    strengths = Blocks(ids, members).to_sparse().astype(np.float32)
    groups = Groups(ids, members, labels, strengths, 0.2)
    xy = rng.random((n, 2))
    view = View("", "", groups, colouring(groups, xy))
    text = payload([view], 0, [Map(xy, "")], [], np.arange(n), {})
    assert "membership" not in vars(groups)
    assert len(text) <= MAX_BYTES
    assert (json.loads(zlib.decompress(base64.b64decode(text)))["ids"] == ids) == whole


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
