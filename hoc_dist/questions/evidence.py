"""What a store offers to the hierarchy. Nodes are in store order."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from hoc_dist import neighbours
from hoc_dist.cutmetric import cut_metric
from hoc_dist.cutmetric.restricted import trial_weights
from hoc_dist.hierarchy.binary import clear_clusters
from hoc_dist.hierarchy.evidence import Evidence, links_of_trials, positions, weighed
from hoc_dist.hierarchy.joining import MOST_LEAVES
from hoc_dist.hierarchy.judging import FEW_VALUES
from hoc_dist.hierarchy.links import Links
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.kernels.paris_rounds import Clusters, relabel
from hoc_dist.neighbours.coordinates import WIDTH, coordinates
from hoc_dist.neighbours.dithering import FULL, linked_graph
from hoc_dist.neighbours.lists import Neighbours
from hoc_dist.neighbours.search import link_count, list_length
from hoc_dist.neighbours.strengths import own_graph
from hoc_dist.network import Dendrogram, Edges, Network
from hoc_dist.settings import LINKAGES, Settings, metric_name
from hoc_dist.store.store import Store
from hoc_dist.trials.graph import Bridges, Graph
from hoc_dist.trials.metrics import length_power
from hoc_dist.trials.paths import is_graph, links_of

FEW_NODES = 40  # below this, neighbours are so large a part of the data that heights say more
TRIALS = 16  # in which groups are sought; more tell little more
MOST_LINKED_TRIALS = 2**22  # nodes times trials, where the links come from the trials


def graph_settings(store: Store) -> Settings | None:
    """The settings of the neighbours that the hierarchy needs, if it needs any."""
    manifest, recorded = store.manifest, store.manifest.settings
    if manifest.kind not in ("points", "matrix") or manifest.directed:
        return None
    if recorded["method"] == "graph":
        return Settings(**recorded)
    return Settings("graph", recorded["metric"])


def need(store: Store) -> int:
    """The peak bytes of `gather`, and of finding a hierarchy in what it gives."""
    manifest, n = store.manifest, store.n
    settings = graph_settings(store)
    if manifest.kind == "edges":
        links = 2 * manifest.inputs["source"][0]
    elif settings is not None:
        links = 2 * n * list_length(n, settings)
    else:
        links = min(n * max(manifest.trials, 30), max(TRIALS * n, MOST_LINKED_TRIALS))
    inputs = sum(8 * math.prod(shape) for shape in manifest.inputs.values())
    leaves = min(n, MOST_LEAVES, max(MOST_LEAVES // 4, 6 * math.isqrt(n)))
    trials, tile = 20 * n * min(max(manifest.trials, 1), TRIALS), 16 * manifest.chunk**2
    width = 6 * min(manifest.inputs.get("points", [0, WIDTH])[1], WIDTH)
    return 2**23 + inputs + 44 * links + trials + tile + 32 * leaves**2 + (400 + width) * n


def gather(store: Store) -> Evidence:
    """After `neighbours.find`."""
    manifest, order = store.manifest, store.leaf_order()
    method, heights = str(manifest.settings.get("method")), store.plain().heights
    trials = list(islice(store.dendrograms(), TRIALS)) or [store.plain()]
    network = store.network()
    copies = np.flatnonzero(np.append(True, heights > 0))
    ours = method == "graph" or (
        method in LINKAGES and manifest.trials > 1 and not manifest.settings["perturbation"]
    )
    ours &= store.n > 1 and not len(copies) <= min(FEW_VALUES, store.n // 2)
    if (
        manifest.kind in ("edges", "matrix")
        and is_graph(network)
        and (ours or (manifest.directed and store.n > 1))
    ):
        graph = own_graph(_both_ways(network))
        evidence = _of_graph(graph, order, heights, trials)
        if manifest.directed:  # its own trials join only nodes that reach each other
            plain = Graph(*evidence.links.csr, evidence.original)
            trials = [plain.dendrogram(manifest.settings["seed"], i) for i in range(TRIALS)]
            return replace(evidence, trials=trials)
        if method == "graph":
            return replace(evidence, is_plain_paris=True)
        return _weighed(evidence, evidence.links)

    settings, distances, dimension = graph_settings(store), None, None
    nearest = None
    if settings is not None and not is_graph(network):
        lists = neighbours.load_lists(store, settings)
        evidence = _of_lists(store, settings, lists, trials)
        if ours and method == "graph":
            return evidence
        if ours and np.count_nonzero(evidence.links.counts) >= FEW_NODES:
            links = evidence.links
            if method == "single" and (found := clear_clusters(*store.plain())) is not None:
                own, theirs = links.at_source(found), found[links.targets]
                links = links.only((own == theirs) | (own < 0) | (theirs < 0))
            return _weighed(evidence, links)
        assert evidence.distances is not None and evidence.nearest is not None
        distances, dimension = evidence.distances[evidence.original], evidence.dimension
        nearest = evidence.nearest[evidence.original]
    original = np.repeat(copies, np.diff(copies, append=store.n))
    metric = cut_metric(store)
    return Evidence(
        heights,
        trials,
        _links_of_cut_metric(store, network),
        original,
        distances=distances,
        nearest=nearest,
        dimension=dimension,
        cut_metric=lambda nodes: metric.symmetric(nodes, nodes),
    )


def _of_graph(
    graph: Graph, order: np.ndarray, heights: np.ndarray, trials: list[Dendrogram]
) -> Evidence:
    place, counts = positions(order), np.diff(graph.starts)[order]
    starts, nodes = np.append(0, np.cumsum(counts)), np.flatnonzero(counts)
    links = Links(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32))
    rows = Clusters(
        starts[nodes], links.targets, links.strengths, links.strengths[:0], order[nodes]
    )
    relabel(graph.starts, graph.targets, graph.strengths, place, rows)
    source, target, gaps = graph.bridges
    bridges = Bridges(place[source], place[target], gaps)
    return Evidence(heights, trials, links, place[graph.original[order]], bridges=bridges)


def _of_lists(
    store: Store, settings: Settings, lists: Neighbours, trials: list[Dendrogram]
) -> Evidence:
    """The links are the mean of the trials' own, if they have any."""
    order, k, weights = store.leaf_order(), link_count(store.n, settings), None
    if settings.dither == "data":
        sums = np.zeros(lists.nearest.shape, np.uint32)
        for batch in range(store.manifest.batches):
            sums += neighbours.batch_weights(store, settings, batch)
        weights = sums.astype(np.float32)
        del sums
        weights /= np.float32(FULL * store.manifest.trials)
        # Rounding must not cut the one faint link by which a few far rows hang.
        np.maximum(weights[:, :k], np.float32(1e-4) * lists.linked[:, :k], out=weights[:, :k])
    graph = linked_graph(lists, k, weights)
    del weights
    evidence = _of_graph(graph, order, store.plain().heights, trials)
    del graph
    metric, points = metric_name(settings.metric), store.network().features
    distances = lists.distances[order, :k].astype(np.float64) * lists.unit
    return replace(
        evidence,
        distances=np.sqrt(distances) if length_power(metric) == 2 else distances,
        nearest=np.append(positions(order), np.int32(-1))[lists.nearest[order, :k]],
        dimension=lists.dimension,
        coordinates=None if points is None else coordinates(points, metric, order),
        is_table=_is_table(store),
    )


def _is_table(store: Store) -> bool:
    arrays = store.attachments.get(ATTACHMENT)
    encoding = None if arrays is None else Transform.from_arrays(arrays).encoding
    return encoding is not None and bool(encoding.levels or encoding.centre.any())


def _weighed(evidence: Evidence, links: Links) -> Evidence:
    return replace(evidence, links=weighed(links, evidence.trials), unweighed=links)


def _both_ways(network: Network) -> Network:
    """An undirected graph, in which the strengths of a link's two directions add up."""
    if not network.directed:
        return network
    source, target, distance = network.edges or links_of(network.n, network.matrix)  # type: ignore[arg-type]
    pairs = np.minimum(source, target).astype(np.int64) * network.n + np.maximum(source, target)
    pairs, same = np.unique(pairs, return_inverse=True)
    with np.errstate(divide="ignore"):
        distance = 1 / np.bincount(same, 1 / distance)
    low, high = (end.astype(np.int32) for end in np.divmod(pairs, network.n))
    return Network("edges", network.ids, network.rows, edges=Edges(low, high, distance))


def _links_of_cut_metric(store: Store, network: Network) -> Links:
    """To the nodes that each node first joins in the trials, or else to its nearest."""
    if store.manifest.trials:
        count = max(TRIALS, MOST_LINKED_TRIALS // store.n)
        return links_of_trials(list(islice(store.dendrograms(), count)), trial_weights(store))
    matrix = network.matrix
    assert matrix is not None
    if network.directed:
        matrix = np.concatenate(
            [np.maximum(matrix[i, i + 1 :], matrix[i + 1 :, i]) for i in range(store.n)]
        )
    settings, order = Settings("graph"), store.leaf_order()
    lists = neighbours.lists_of(
        Network("matrix", network.ids, network.rows, matrix=matrix), settings
    )
    graph = linked_graph(lists, link_count(store.n, settings))
    return _of_graph(graph, order, np.empty(0), []).links
