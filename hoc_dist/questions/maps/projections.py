"""Maps that keep distances: the points, their principal components, or multidimensional scaling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hoc_dist.cutmetric import cut_metric
from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.inputs.pca import principal_components
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.network import Edges, Network
from hoc_dist.results.maps import Map
from hoc_dist.store.store import Store
from hoc_dist.wording import label

LANDMARKS = 100
MAX_REFINED = 400  # nodes in a piece, up to which MDS uses every pair
MAX_LINKS = 2000
SAMPLED_VALUES = 2**20  # coordinates that decide the principal components
LEAST_SAMPLE = 500  # rows
BATCH = 4096  # rows projected at a time
COMPONENTS = ("principal component 1", "principal component 2")
BY_ANGLE = ("cosine", "correlation")

Distances = Callable[[np.ndarray], np.ndarray]  # from some nodes of a piece to all of it


def projection(store: Store) -> Map:
    """Place the nodes of a run, which may be large only if they are points."""
    if store.manifest.kind == "dendrograms":
        return cut_metric_map(store)
    network = store.network()
    if network.features is not None:
        found = _of_points(network.features, store.manifest.settings.get("metric"))
        if network.features.shape[1] <= 2:
            found = found._replace(axes=_axis_names(store, network.features.shape[1]))
    elif network.edges is not None:
        found = _of_graph(network.edges, network.n)
    else:
        found = _of_matrix(network)
    xy = np.empty((network.n, 2))
    xy[network.rows] = found.xy
    return found._replace(xy=xy, links=network.rows[found.links])


def _axis_names(store: Store, d: int) -> tuple[str, str]:
    """Name the one or two features that a store holds."""
    arrays = store.attachments.get(ATTACHMENT)
    transform = Transform(d) if arrays is None else Transform.from_arrays(arrays)
    if store.manifest.keywords.get("pca") or transform.projection is not None:
        names = list(COMPONENTS[:d])
    else:
        names = [label(name) for name in transform.point_names]
        centred = transform.encoding and transform.encoding.centre.any()
        if transform.scaling or transform.genes or centred:
            names = [f"{name}, standardized" for name in names]
    return names[0], names[1] if d == 2 else ""


def cut_metric_map(store: Store) -> Map:
    """Place the nodes by MDS of the cut metric, holding only the rows of a few landmarks."""
    c = cut_metric(store)

    def place(nodes: np.ndarray) -> np.ndarray:
        return _scale(lambda some: c.symmetric(nodes[some], nodes), len(nodes))

    pieces = np.append(0, np.cumsum(np.isinf(store.plain().heights)))
    xy = _pack(pieces, place)[np.argsort(store.input_rows())]
    return Map(xy, "MDS of the cut metric" + _apart(pieces))


def _of_points(points: Any, metric: str | None) -> Map:
    n, d = points.shape
    if d <= 2:
        xy = np.zeros((n, 2))
        xy[:, :d] = points if isinstance(points, np.ndarray) else points.toarray()
        return Map(xy, "")
    sample = points[evenly_spaced(n, max(SAMPLED_VALUES // d, LEAST_SAMPLE))]
    unit = float(abs(sample).max()) or 1.0

    def scaled(rows: Any) -> Any:
        rows = rows.astype(np.float64) / unit
        if metric == "correlation" and isinstance(rows, np.ndarray):
            rows -= rows.mean(axis=1, keepdims=True)
        if metric in BY_ANGLE:
            rows = rows / np.maximum(np.sqrt((rows * rows).sum(axis=1)), 1e-300)[:, None]
        return rows if isinstance(rows, np.ndarray) else rows.tocsr()

    axes = principal_components(scaled(sample), 2)
    xy = np.vstack([axes.project(scaled(points[at : at + BATCH])) for at in range(0, n, BATCH)])
    return Map(
        xy if metric in BY_ANGLE else xy * unit, f"{d:,} features projected to 2", COMPONENTS
    )


def _of_matrix(network: Network) -> Map:
    from scipy.spatial.distance import squareform

    assert network.matrix is not None
    square = network.matrix if network.directed else squareform(network.matrix)
    if np.isinf(square).any():
        source, target = np.nonzero(np.isfinite(square))
        return _of_graph(Edges(source, target, square[source, target]), network.n)
    xy = _scale(lambda some: square[some] / 2 + square[:, some].T / 2, network.n)
    return Map(xy, "MDS of the input distances")


def _of_graph(edges: Edges, n: int) -> Map:
    from scipy import sparse
    from scipy.sparse import csgraph

    graph = sparse.csr_array((edges.distance, (edges.source, edges.target)), (n, n))
    pieces = csgraph.connected_components(graph, directed=False)[1]

    def place(nodes: np.ndarray) -> np.ndarray:
        piece: sparse.csr_array = graph[nodes][:, nodes]
        return _scale(lambda some: csgraph.dijkstra(piece, False, some), len(nodes))

    found = Map(_pack(pieces, place), "MDS of the path lengths" + _apart(pieces))
    if len(edges.source) > min(MAX_LINKS, 8 * n):  # more would hide the nodes
        return found
    return found._replace(links=np.column_stack([edges.source, edges.target]))


def _apart(pieces: np.ndarray) -> str:
    return f", {pieces.max() + 1:,} separate pieces side by side" if pieces.any() else ""


def _scale(distances: Distances, n: int) -> np.ndarray:
    """Classical MDS of some landmarks, with the other nodes placed by their distances to them."""
    landmarks = np.arange(n) if n <= MAX_REFINED else np.arange(LANDMARKS) * n // LANDMARKS
    found = distances(landmarks).astype(np.float64)
    unit = np.max(found, where=np.isfinite(found), initial=0) or 1.0
    found = np.minimum(found / unit, 2)
    squares = found**2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    among = squares[:, landmarks]
    values, vectors = np.linalg.eigh((among.mean(axis=0) - among) / 2)
    xy = np.zeros((n, 2))
    for axis, (value, vector) in enumerate(zip(values[:-3:-1], vectors.T[:-3:-1], strict=True)):
        if value > 1e-9:
            xy[:, axis] = -vector @ squares / (2 * np.sqrt(value))
    return _upright(_refine(xy, found) if n <= MAX_REFINED else xy) * unit


def _refine(xy: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Lower the stress by majorization. Near pairs weigh most, which parts nodes that coincide."""
    n = len(xy)
    if not distances.any():
        return xy
    weights = 1 / np.maximum(distances, 0.02) ** 2
    np.fill_diagonal(weights, 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / n)
    xy = xy + np.random.default_rng(0).normal(0, 1e-3, xy.shape)
    for _ in range(100):
        apart = np.hypot(*(axis[:, None] - axis for axis in xy.T))
        pull = weights * distances / np.maximum(apart, 1e-9)
        xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return xy @ np.linalg.eigh(xy.T @ xy)[1][:, ::-1]


def _upright(xy: np.ndarray) -> np.ndarray:
    """Settle the signs that an eigensolver leaves open."""
    return xy * np.where(xy[np.abs(xy).argmax(axis=0), [0, 1]] < 0, -1, 1)


def _pack(pieces: np.ndarray, place: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Lay the pieces out in rows, largest first, each with an area in step with its nodes."""
    sizes = np.bincount(pieces)
    if len(sizes) == 1:
        return place(np.arange(len(pieces)))
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(sizes)[:-1])
    gap = max(1.0, np.sqrt(sizes.max()) / 40)
    width = 1.2 * np.sqrt(((np.sqrt(sizes) + gap) ** 2).sum())
    xy, left, top, tallest = np.empty((len(pieces), 2)), 0.0, 0.0, 0.0
    for piece in np.argsort(-sizes, kind="stable"):
        nodes = members[piece]
        part = place(nodes) if len(nodes) > 2 else np.array([[0.0, 0], [1, 0]])[: len(nodes)]
        part -= part.min(axis=0)
        part *= np.sqrt(len(nodes) - 1) / (part.max() or 1.0)
        across, down = part.max(axis=0)
        if left > 0 and left + across > width:
            left, top, tallest = 0.0, top - tallest - gap, 0.0
        xy[nodes] = part + np.array([left, top - down])
        left, tallest = left + across + gap, max(tallest, down)
    return xy
