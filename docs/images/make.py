"""Draw the manual's pictures beside this file: python docs/images/make.py [NAME ...]"""

import random
import shutil
import sys
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright
from sklearn import cluster, datasets
from sklearn.neighbors import kneighbors_graph

import hoc_dist
from hoc_dist import plot
from hoc_dist.views.colours import INK, PALETTE

NUMERALS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def save(figure: Figure, name: str, dpi: int) -> None:
    figure.savefig(Path(__file__).with_name(name), dpi=dpi)


def digits_file(folder: str) -> Path:
    """Handwritten digits. Their labels come along to describe the groups, and are not clustered."""
    digits, path = datasets.load_digits(), Path(folder, "digits.npz")
    np.savez(path, points=digits.data, digit=np.array(NUMERALS)[digits.target])
    return path


def gallery() -> None:
    """All nine figures: of handwritten digits, Zachary's karate club and a made-up network."""
    run = hoc_dist.cluster(nx.karate_club_graph(), weights="strength")
    two = run.groups(2)
    with tempfile.TemporaryDirectory() as folder:
        digits = hoc_dist.find_groups(digits_file(folder))
    figure = Figure((12, 21), layout="constrained")
    top, rest = figure.subfigures(2, height_ratios=[5, 16], hspace=0.01)
    axes = [panel.subplots() for panel in rest.subfigures(4, 2, hspace=0.03, wspace=0.03).flat]
    plot.hierarchy(digits.hierarchy, ax=top.subplots())
    plot.blocks(digits.run, digits, ax=axes[0])
    plot.sharing(digits.run, digits, ax=axes[1])
    plot.splits(digits.run, ax=axes[2])
    plot.overlap_function(run, ax=axes[3])
    plot.cut_metric(run, two, ax=axes[4])
    plot.dendrogram(run, two, ax=axes[5])
    plot.nesting(run, ax=axes[6])

    advice = nx.DiGraph()
    for cycle in ("Ann Bo Cy", "Di Ed", "Flo Gus Hal", "Jo Kit"):
        nx.add_cycle(advice, cycle.split())
    advice.add_edges_from(
        [("Ann", "Di"), ("Bo", "Gus"), ("Ed", "Jo"), ("Flo", "Ida"), ("Ida", "Kit")]
    )
    plot.influences(hoc_dist.cluster(advice, directed=True).covering(2), ax=axes[7])
    save(figure, "gallery.png", 90)


def shapes() -> dict[str, tuple[np.ndarray, int]]:
    """Points in the plane, each set with its true number of groups."""
    rng = np.random.default_rng(0)

    def clouds(
        centres: list[tuple[float, float]], sizes: list[int], sds: list[float]
    ) -> np.ndarray:
        noise = rng.normal(size=(sum(sizes), 2)) * np.repeat(sds, sizes)[:, None]
        return np.repeat(centres, sizes, axis=0) + noise

    unequal = clouds([(0, 0), (7, 2.5), (7, -2.5)], [600, 100, 100], [1.6, 0.6, 0.6])
    return {
        "moons": (datasets.make_moons(600, noise=0.07, random_state=0)[0], 2),
        "rings": (datasets.make_circles(700, noise=0.05, factor=0.5, random_state=0)[0], 2),
        "touching": (clouds([(0, 0), (4, 0), (2, 3.5)], [250] * 3, [1] * 3), 3),
        "unequal, with strays": (np.vstack([unequal, [(-7, 8), (13, 8), (12, -8), (-8, -7)]]), 3),
        "no groups": (rng.random((700, 2)), 3),
    }


def leiden(points: np.ndarray) -> np.ndarray:
    random.seed(0)  # igraph draws from Python's generator
    graph = igraph.Graph(len(points), np.transpose(kneighbors_graph(points, 15).nonzero()).tolist())
    return np.array(graph.simplify().community_leiden("modularity", n_iterations=-1).membership)


def compare() -> None:
    """Ours with no settings, beside three usual choices. Only k-means is told the true k."""
    sets = shapes()
    figure = Figure((11, 8.2), layout="constrained")
    axes = figure.subplots(4, len(sets))
    for column, (name, (points, k)) in zip(axes.T, sets.items(), strict=True):
        ours = hoc_dist.find_groups(points)
        rows = {
            "k-means, given k": cluster.KMeans(k, n_init=10, random_state=0).fit_predict(points),
            "HDBSCAN, size 15": cluster.HDBSCAN(15, copy=True).fit_predict(points),
            "Leiden, resolution 1": leiden(points),
            "hoc-dist": np.where(ours.is_outlier, -1, ours.labels * ours.structured),
        }
        for ax, (method, labels) in zip(column, rows.items(), strict=True):
            found = labels >= 0
            colours = np.array(PALETTE)[labels[found] % len(PALETTE)]
            ax.scatter(*points[found].T, 7, colours, lw=0)
            ax.scatter(*points[~found].T, 9, "#5d646d", marker="x", lw=0.7)
            ax.set(xticks=[], yticks=[])
            ax.set_aspect("equal", adjustable="datalim")
            ax.spines[:].set_color("#dfe2e6")
            if ax in axes[:, 0]:
                ax.set_ylabel(method, size=12, weight="bold" if method == "hoc-dist" else "normal")
        column[0].set_title(name)
        if ours.structured:
            column[-1].scatter(*points[ours.counts > 1].T, 14, "none", edgecolors=INK, lw=0.8)
        else:
            column[-1].set_xlabel("says that there are none")
    figure.supxlabel("ringed: shared between groups      \N{MULTIPLICATION SIGN}: outlier", size=11)
    save(figure, "compare.png", 100)


def report() -> None:
    """The top of the report on handwritten digits."""
    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "digits.html")
        hoc_dist.find_groups(digits_file(folder)).run.report(path)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1200, "height": 1160}, offline=True)
        page.goto(path.as_uri())
        page.wait_for_selector("#heat .main-svg")
        page.screenshot(path=Path(__file__).with_name("report.png"))


if __name__ == "__main__":
    for picture in (gallery, compare, report):
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            picture()
