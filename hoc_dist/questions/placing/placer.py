"""All that it takes to place new rows in one set of groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.hierarchy.evidence import mean_distances
from hoc_dist.inputs.anndata import LINKS, LOADINGS
from hoc_dist.inputs.held_out import ATTACHMENT as HELD_OUT
from hoc_dist.inputs.held_out import HeldOut
from hoc_dist.inputs.new_rows import ABSENT
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.neighbours.search import link_count
from hoc_dist.network import Network
from hoc_dist.questions.cache import cached
from hoc_dist.questions.evidence import graph_settings
from hoc_dist.questions.hierarchy import StoredTree
from hoc_dist.questions.placing.remoteness import Remoteness, limit_of
from hoc_dist.questions.placing.rows import as_distances, as_links, as_points
from hoc_dist.questions.placing.search import PointSearch, least_in_rows
from hoc_dist.questions.placing.vote import COPY, Placement, choose_like, neighbour_weights, vote
from hoc_dist.results.groups import Groups
from hoc_dist.settings import Settings, metric_name
from hoc_dist.store.store import Store
from hoc_dist.trials.metrics import facts, length_power
from hoc_dist.trials.paths import is_graph

NEIGHBOURS = 25
NO_NEIGHBOURS = 2.0  # the outlier score of a row that has none
OLD_RADIUS = 3  # a pickle of 0.2 has limits by group, for the distance to the third neighbour


@dataclass(frozen=True, eq=False)
class Placer:
    """It holds no store, so a pickle of it works anywhere. Pickles name this class and module."""

    positions: np.ndarray  # of the canonical nodes in the input
    limits: np.ndarray  # by input position: up to this radius, a row like that node is no outlier
    transform: Transform | None = None  # None if a new row holds a value for each node
    search: PointSearch | None = None
    strengths: bool = False  # whether those values are strengths
    is_graph: bool = False
    loadings: np.ndarray | None = None  # of the genes behind an AnnData's X_pca
    places: np.ndarray | None = None  # by input position: in the tree's order
    suggested: np.ndarray | None = None  # by input position: the group in the suggested layer
    radius_of: int = OLD_RADIUS  # so many neighbours
    power: int = 1  # of a length, that the distances are
    reach: np.ndarray | None = None  # by input position; nor up to its neighbours' mean of this
    held_out: HeldOut | None = None  # of the principal components

    @classmethod
    def of(cls, store: Store, stored: StoredTree) -> "Placer":
        manifest = store.manifest
        if manifest.kind in ("dendrograms", "cut-metric") or manifest.directed:
            what = "a directed network" if manifest.directed else f"given {manifest.kind}"
            raise InputError(
                f"new rows cannot be placed in a run of {what.replace('-', ' ')}: it takes a run "
                "of points, or of an undirected matrix or graph"
            )
        network, tree, nodes = store.network(), stored.tree, stored.nodes
        settings = graph_settings(store) or Settings()
        placer = cls(
            network.rows,
            tree.outlier_floor[nodes],
            reach=tree.outlier_reach[nodes],
            places=tree.places[nodes],
            suggested=tree.runs(tree.layers[tree.suggested])[nodes].astype(np.int32),
            radius_of=link_count(store.n, settings),
            power=length_power(settings.metric),
        )
        if manifest.kind == "points":
            return _of_points(placer, store, network)
        strengths = manifest.source["reading"].get("weights") == "strength"
        if implied := store.attachments.get(LINKS):
            strengths = bool(implied["strengths"])
        if network.edges is not None:
            strengths |= bool((network.edges.distance == 1).all())
        elif is_graph(network):  # its own nodes have no radius
            placer = replace(placer, limits=np.full(store.n, np.inf))
        return replace(placer, strengths=strengths, is_graph=network.edges is not None)

    @property
    def width(self) -> int:
        """The number of values in a new row."""
        return len(self.positions) if self.transform is None else self.transform.width

    def columns(self, groups: Groups) -> Sequence[Hashable] | Transform:
        """What `read_rows` needs to know of the columns of new rows."""
        return groups.ids if self.transform is None else self.transform

    def place(self, groups: Groups, new: Network) -> Groups:
        """Return the groups of rows as `read_rows` gives them."""
        return vote(groups, new, self.locate(groups, new))

    def locate(self, groups: Groups, new: Network) -> Placement:
        """Find where rows lie. Any `groups` of the run give the same."""
        n = len(self.positions)
        if self.is_graph:
            links = as_links(new, n, self.strengths)[:, self.positions].sorted_indices()
            return self._placement(groups, links, np.zeros(new.n, bool))
        if self.transform is None or self.search is None:
            rows = as_distances(new, n, self.strengths)
            return self.among(groups, *least_in_rows(rows, new.n, NEIGHBOURS, self.positions))
        self._check_axes(new)
        points = as_points(new, self.transform, self.search)
        return self.at(groups, points, new.attachments.get(ABSENT, {}).get("genes"))

    def at(self, groups: Groups, points: Any, absent: np.ndarray | None = None) -> Placement:
        """From rows that have been through the transform, and any genes that they lacked."""
        assert self.search is not None
        nearest = self.search.nearest(points, NEIGHBOURS)
        placement = self.among(groups, *nearest)
        if self.held_out is None or (limit := self._limit(groups, absent)) == np.inf:
            return placement
        with np.errstate(over="ignore"):
            score = np.minimum(self._remoteness[0].of(nearest) / limit, 1e30).astype(np.float32)
        score[_are_copies(*nearest)] = 0
        return placement._replace(outlier_score=np.maximum(placement.outlier_score, score))

    def _limit(self, groups: Groups, absent: np.ndarray | None) -> float:
        """Place the held-out rows without the same genes, to see how remote known rows get."""
        held, transform, remoteness = self.held_out, self.transform, self._remoteness[1]
        assert held is not None and transform is not None
        if absent is not None and transform.genes is not None:
            absent = absent[transform.genes.used]
        found, distances = nearest = remoteness.search.nearest(held.project(absent), NEIGHBOURS)
        nodes = np.append(np.argsort(self.positions)[held.positions], -1)[found]
        # Those that are outliers already count among the few that may be.
        already = self.among(groups, nodes, distances).outlier_score > 1
        return limit_of(np.where(already, np.inf, remoteness.of(nearest)))

    @cached_property
    def _remoteness(self) -> tuple[Remoteness, Remoteness]:
        """Among the run's points, and among those that were fitted without the held-out rows."""
        assert self.search is not None and self.held_out is not None
        scores = self.held_out.scores
        without = PointSearch(scores, self.search.metric, np.arange(len(scores)))
        return Remoteness(self.search, self.power), Remoteness(without, self.power)

    def among(self, groups: Groups, nodes: np.ndarray, distances: np.ndarray) -> Placement:
        """From the nearest canonical nodes of some rows, (m, k), and their distances."""
        near = distances[:, : self.radius_of]
        radii = mean_distances(np.sqrt(near) if self.power == 2 else near)
        if self.places is None:
            radii = np.max(near, axis=1, where=near < np.inf, initial=0)
        weights = neighbour_weights(nodes, distances, len(self.positions))
        copies, reach = _are_copies(nodes, distances), np.zeros(len(nodes))
        if self.reach is not None:
            theirs = self.reach[self.positions[nodes[:, : self.radius_of]]]
            reach = mean_distances(np.where(near < np.inf, theirs, np.inf))
        return self._placement(groups, weights, copies, radii, reach)

    def _placement(
        self,
        groups: Groups,
        weights: Any,
        copies: np.ndarray,
        radii: np.ndarray | None = None,
        reach: np.ndarray | float = 0.0,
    ) -> Placement:
        m, entries = weights.shape[0], weights.tocoo()
        rows, nodes = entries.row, self.positions[entries.col]
        shares = entries.data / np.bincount(rows, entries.data, m)[rows]
        places = groups.labels if self.places is None else self.places
        suggested = groups.labels if self.suggested is None else self.suggested
        chosen = choose_like(m, rows, shares, places[nodes], suggested[nodes])
        like = np.append(nodes, self.positions[0])[chosen]
        # A copy of a node is as remote as that node is, and so is a row among a graph's nodes.
        score = np.bincount(rows, shares * groups.outlier_score[nodes], m)
        if radii is not None:
            limits = self.limits[groups.labels[like] if self.places is None else like]
            limits = np.maximum(limits, reach)
            with np.errstate(invalid="ignore"):
                score = np.where(copies, score, np.minimum(radii / limits, 1e30))
        score = np.where(chosen < 0, NO_NEIGHBOURS, score).astype(np.float32)
        return Placement(rows, nodes, shares, like, score)

    def _check_axes(self, new: Network) -> None:
        theirs, ours = new.attachments.get(LOADINGS), self.loadings
        if theirs is None or ours is None:
            return
        if theirs["axes"].shape != ours.shape or not np.allclose(
            np.sort(theirs["axes"], axis=0), np.sort(ours, axis=0), atol=1e-4
        ):
            raise InputError(
                "X_pca of the new cells is on other axes than the run's: project them on the same "
                "ones, as scanpy.tl.ingest does, and delete their varm['PCs']"
            )


def _are_copies(nodes: np.ndarray, distances: np.ndarray) -> np.ndarray:
    return distances[:, 0] <= COPY * np.max(distances, axis=1, where=nodes >= 0, initial=0)


def _of_points(placer: Placer, store: Store, network: Network) -> Placer:
    metric = metric_name(store.manifest.settings["metric"])
    transform = _stored_transform(store, network)
    if facts(metric).fitted:
        fitted = transform.with_metric
        arrays = cached(store, "whitening", lambda: fitted(network.features, metric).to_arrays())
        transform, metric = Transform.from_arrays(arrays), "euclidean"
    elif (held := store.attachments.get(HELD_OUT)) is not None:
        placer = replace(placer, held_out=HeldOut(*(held[name] for name in HeldOut._fields)))
    points = transform.whiten(network.features)
    search = PointSearch(points, metric, store.leaf_order())
    genes = store.attachments.get(LOADINGS)
    loadings = genes["axes"] if genes else None
    return replace(placer, transform=transform, search=search, loadings=loadings)


def _stored_transform(store: Store, network: Network) -> Transform:
    if (arrays := store.attachments.get(ATTACHMENT)) is not None:
        return Transform.from_arrays(arrays)
    reading = store.manifest.source["reading"]
    if flags := [f"--{name}" for name in ("standardize", "pca") if reading.get(name)]:
        raise InputError(
            f"{store.files.name} lacks what {' and '.join(flags)} did to its data: repeat the "
            "`hoc-dist run` command that made it, which adds that and clusters nothing again"
        )
    return Transform(network.features.shape[1])
