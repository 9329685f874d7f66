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
from hoc_dist.results.groups import Groups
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
    points = np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(points, [*HOSTILE, *(f"node {i}" for i in range(24))])
    return hoc_dist.cluster(table, trials=20, noise=1)


def trace(page, name):
    return page.evaluate("name => window.map.data.find(t => t.name === name).customdata", name)


def point_at(page, node):
    """Move the mouse to a node on the map."""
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


def test_the_answer_comes_first_and_the_control_moves_through_the_levels(show, run):
    page, groups = show(run, k=4, deltas=[0.2]), run.groups(4)
    assert page.inner_text("h1").startswith(
        f"30 nodes form 4 groups, and {len(groups.overlap)} sit"
    )
    deltas = sorted({0.2, *(level.delta for level in run.levels())})
    assert page.locator("#stops button").count() == len(deltas) + 1 > 2
    page.focus("#level")
    for result in [groups, *run.coverings(deltas)]:
        assert page.inner_text("#headline").startswith(f"{len(result.blocks)} ")
        assert [run.ids[node] for node in trace(page, "shared")] == result.overlap
        between = {}
        for node in result.overlap:
            blocks = [str(i) for i, block in enumerate(result.blocks) if node in block]
            between.setdefault(tuple(blocks[:6]), []).append(node)
        rows = page.locator("#between tbody tr").all()
        assert {
            tuple(row.locator(".chip").all_inner_texts()): row.locator("td").last.inner_text()
            for row in rows
        } == {blocks: ", ".join(nodes) for blocks, nodes in between.items()}
        page.keyboard.press("ArrowRight")


def test_hover_and_search_give_ids_as_text(show, run):
    page, groups = show(run, k=4), run.groups(4)
    for position, node in enumerate(HOSTILE):
        assert re.search(rf"groups? {groups.labels[position]}\b", search(page, node))
        point_at(page, position)
        page.wait_for_function(
            "id => document.querySelector('#map .hovertext')?.textContent.startsWith(id)", arg=node
        )
    page.mouse.click(*point_at(page, 20))
    page.wait_for_function("id => document.querySelector('#search').value === id", arg=run.ids[20])
    assert page.evaluate("window.hit") is None


def test_a_large_run_says_that_it_samples_and_zooming_shows_the_rest(show):
    points = np.random.default_rng(0).random((4500, 2))
    large = hoc_dist.cluster(points, noise=0)
    # Without WebGL the map draws fewer nodes, so this run is large enough.
    page = show(large, before=NO_WEBGL, k=20)
    assert "sample of 200 of 4,500" in page.inner_text("#heat-note")
    assert "of the 4,500 nodes in view" in page.inner_text("#map-note")
    assert f"group {large.groups(20).labels[4499]}" in search(page, "4499")
    page.evaluate("Plotly.relayout('map', {'xaxis.range': [0, 0.3], 'yaxis.range': [0, 0.3]})")
    page.wait_for_function("!window['map-note'].textContent.includes('sample')")
    assert set(np.flatnonzero((points < 0.29).all(axis=1))) <= set(trace(page, "nodes"))


def test_no_level_and_too_many_blocks(show):
    # Each node is close to all but its partner, which makes 2 ** 18 blocks.
    nodes = np.arange(36)
    matrix = 1.0 + (nodes[:, None] // 2 == nodes // 2) - 2 * np.eye(36)
    page = show(hoc_dist.cluster(matrix, kind="cut-metric"), k=2, deltas=[1, np.inf])
    assert "No level stands out" in page.inner_text("#answer")
    page.click("text=delta 1.0")
    assert page.inner_text("#headline").startswith("Too many blocks")
    page.click("text=delta inf")
    assert page.inner_text("#headline").startswith("1 block ")


def test_a_directed_graph_in_pieces_lists_its_influences(show):
    graph = nx.DiGraph(["ab", "ba", "bc", "cd", "dc", "ef"])
    directed = hoc_dist.cluster(graph, directed=True, noise=0)
    page = show(directed, deltas=[1])
    page.click("text=delta 1.0")
    assert page.locator("#edges tbody tr").count() == len(directed.covering(1).edges) == 2
    assert "never join" in page.inner_text("#heat-note")


@pytest.mark.parametrize(("width", "whole"), [(16, True), (48, False)])
def test_the_data_of_100_000_nodes_fits(width, whole):
    n, rng = 100_000, np.random.default_rng(0)
    labels = rng.integers(0, 100, n)
    members = [np.flatnonzero((labels == g) | (np.arange(n) % 1000 == g)) for g in range(100)]
    ids = [row.tobytes().hex() for row in rng.integers(0, 256, (n, width), np.uint8)]
    groups = Groups(ids, members, labels, np.broadcast_to(np.float32(0.5), (n, 100)), 0.2)
    text = payload([View("", "", groups)], Map(rng.random((n, 2)), ""), np.arange(n), {})
    assert len(text) <= MAX_BYTES
    assert (json.loads(zlib.decompress(base64.b64decode(text)))["ids"] == ids) == whole


def test_the_commands_in_the_report_repeat_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=["x", "-y", "z z"])
    table.to_csv("my <data>.csv", index=False)
    options = {"ignore": ["-y"], "standardize": True, "method": "average", "trials": 4, "seed": 9}
    first = hoc_dist.cluster("my <data>.csv", **options)
    first.report("first.html", k=3, share=0.5, deltas=[0.7])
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
