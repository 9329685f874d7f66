"""All that it takes to place new rows in one set of groups."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.anndata import LINKS, LOADINGS
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.network import Network
from hoc_dist.questions.cache import cached
from hoc_dist.questions.placing.rows import as_distances, as_links, as_points
from hoc_dist.questions.placing.search import PointSearch, least_in_rows
from hoc_dist.questions.placing.vote import COPY, neighbour_weights, vote
from hoc_dist.questions.sampling import sample_groups
from hoc_dist.results.groups import Groups
from hoc_dist.settings import metric_name
from hoc_dist.store.store import Store
from hoc_dist.trials.condensed import row_start
from hoc_dist.trials.metrics import facts

NEIGHBOURS = 25
RADIUS = 3  # a row's radius is its distance to the third of them
SAMPLE = 2000  # nodes whose radii show what is ordinary, of all groups together
GROUP_SAMPLE = 16, 100  # and of one group, at least and at most


@dataclass(frozen=True, eq=False)
class Placer:
    """It holds no store, so a pickle of it works anywhere. Pickles name this class and module."""

    positions: np.ndarray  # of the canonical nodes in the input
    limits: np.ndarray  # for each group, the radius past which a row is an outlier
    transform: Transform | None = None  # None if a new row holds a value for each node
    search: PointSearch | None = None
    strengths: bool = False  # whether those values are strengths
    is_graph: bool = False
    loadings: np.ndarray | None = None  # of the genes behind an AnnData's X_pca

    @classmethod
    def of(cls, store: Store, groups: Groups) -> "Placer":
        manifest = store.manifest
        if manifest.kind in ("dendrograms", "cut-metric") or manifest.directed:
            what = "a directed network" if manifest.directed else f"given {manifest.kind}"
            raise InputError(
                f"new rows cannot be placed in a run of {what.replace('-', ' ')}: it takes a run "
                "of points, or of an undirected matrix or graph"
            )
        network = store.network()
        if manifest.kind == "points":
            return _of_points(store, network, groups)
        strengths = manifest.source["reading"].get("weights") == "strength"
        if implied := store.attachments.get(LINKS):
            strengths = bool(implied["strengths"])
        if network.edges is not None:
            unweighted = bool((network.edges.distance == 1).all())
            limits = np.full(groups.k, np.inf)
            return cls(network.rows, limits, strengths=strengths or unweighted, is_graph=True)
        limits = _limits(groups, network.rows, lambda nodes: _nearest_in_matrix(network, nodes))
        return cls(network.rows, limits, strengths=strengths)

    @property
    def width(self) -> int:
        """The number of values in a new row."""
        return len(self.positions) if self.transform is None else self.transform.width

    def columns(self, groups: Groups) -> Sequence[Hashable]:
        """The names of the columns that a table of new rows needs, if they have any."""
        return groups.ids if self.transform is None else self.transform.names

    def place(self, groups: Groups, new: Network) -> Groups:
        """Return the groups of rows as `read_rows` gives them."""
        n = len(self.positions)
        if self.is_graph:
            links = as_links(new, n, self.strengths)[:, self.positions].sorted_indices()
            return vote(groups, new, links, self.positions, np.zeros(new.n), self.limits)
        if self.transform is None or self.search is None:
            rows = as_distances(new, n, self.strengths)
            nodes, distances = least_in_rows(rows, new.n, NEIGHBOURS, self.positions)
        else:
            self._check_axes(new)
            points = as_points(new, self.transform, self.search)
            nodes, distances = self.search.nearest(points, NEIGHBOURS)
        weights = neighbour_weights(nodes, distances, n)
        radii = _radii(distances)
        radii[distances[:, 0] <= COPY * radii] = 0  # a copy of a node is no more remote than it is
        return vote(groups, new, weights, self.positions, radii, self.limits)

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


def _of_points(store: Store, network: Network, groups: Groups) -> Placer:
    metric = metric_name(store.manifest.settings["metric"])
    transform = _stored_transform(store, network)
    if facts(metric).fitted:
        fitted = transform.with_metric
        arrays = cached(store, "whitening", lambda: fitted(network.features, metric).to_arrays())
        transform, metric = Transform.from_arrays(arrays), "euclidean"
    points = transform.whiten(network.features)
    search = PointSearch(points, metric, store.leaf_order())
    limits = _limits(
        groups, network.rows, lambda nodes: search.nearest(points[nodes], RADIUS + 1)[1]
    )
    genes = store.attachments.get(LOADINGS)
    return Placer(
        network.rows, limits, transform, search, loadings=genes["axes"] if genes else None
    )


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


def _limits(
    groups: Groups, positions: np.ndarray, nearest: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """A limit lies as far past a group's greatest radius as that lies past its median.

    `nearest` gives the least distances from some canonical nodes, the first to the node itself.
    """
    labels = np.where(groups.is_outlier, groups.k, groups.labels)[positions]
    most = int(np.clip(SAMPLE // groups.k, *GROUP_SAMPLE))
    samples = sample_groups(labels, groups.k + 1, most)[:-1]
    radii = _radii(nearest(np.concatenate(samples))[:, 1:])
    limits = np.zeros(groups.k)
    for group, own in enumerate(np.split(radii, np.cumsum(list(map(len, samples)))[:-1])):
        if len(own):
            limits[group] = 2 * own.max() - np.median(own)
    # A group of copies has no scale of its own.
    return np.where(limits > 0, limits, limits.max() or np.inf)


def _radii(distances: np.ndarray) -> np.ndarray:
    near = distances[:, :RADIUS]
    return np.max(near, axis=1, where=near < np.inf, initial=0)


def _nearest_in_matrix(network: Network, nodes: np.ndarray) -> np.ndarray:
    assert network.matrix is not None
    n, others = network.n, np.arange(network.n)
    found = np.full((len(nodes), RADIUS + 1), np.inf)
    found[:, 0] = 0
    for distances, node in zip(found, nodes, strict=True):
        rest = np.delete(others, node)
        low, high = np.minimum(rest, node), np.maximum(rest, node)
        least = np.sort(network.matrix[row_start(n, low) + high - low - 1])[:RADIUS]
        distances[1 : 1 + len(least)] = least
    return found
