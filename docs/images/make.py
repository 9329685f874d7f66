"""Draw the manual's pictures, beside this file: python docs/images/make.py"""

from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import hoc_dist
from hoc_dist import plot


def save(figure: Figure, name: str, dpi: int) -> None:
    figure.savefig(Path(__file__).with_name(name), dpi=dpi)


def groups() -> None:
    """Four clouds of points that touch."""
    centres = np.repeat([[0, 0], [3.9, 0], [1.95, 3.3], [5.85, 3.3]], [90, 80, 70, 60], axis=0)
    points = centres + np.random.default_rng(0).normal(size=centres.shape)
    run = hoc_dist.cluster(points)
    figure = Figure((7.5, 4.3), layout="constrained")
    plot.blocks(run, run.groups(4), xy=points, ax=figure.subplots())
    save(figure, "groups.png", 130)


def gallery() -> None:
    """All six figures: five of Zachary's karate club, and the influences in a made-up network."""
    run = hoc_dist.cluster(nx.karate_club_graph(), weights="strength")
    two = run.groups(2)
    figure = Figure((12, 12.5), layout="constrained")
    axes = [panel.subplots() for panel in figure.subfigures(3, 2, hspace=0.03, wspace=0.03).flat]
    plot.blocks(run, two, ax=axes[0])
    plot.cut_metric(run, two, ax=axes[1])
    plot.overlap_function(run, ax=axes[2])
    plot.dendrogram(run, two, ax=axes[3])
    plot.nesting(run, ax=axes[4])

    advice = nx.DiGraph()
    for cycle in ("Ann Bo Cy", "Di Ed", "Flo Gus Hal", "Jo Kit"):
        nx.add_cycle(advice, cycle.split())
    advice.add_edges_from(
        [("Ann", "Di"), ("Bo", "Gus"), ("Ed", "Jo"), ("Flo", "Ida"), ("Ida", "Kit")]
    )
    plot.influences(hoc_dist.cluster(advice, directed=True).covering(2), ax=axes[5])
    save(figure, "gallery.png", 90)


if __name__ == "__main__":
    groups()
    gallery()
