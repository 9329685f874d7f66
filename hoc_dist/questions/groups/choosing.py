"""The tasks that choose k. They read a few of the trials, however many there are."""

import numpy as np

from hoc_dist.cutmetric.restricted import trial_weights
from hoc_dist.questions.cache import Arrays
from hoc_dist.questions.groups import communities, given, scales, survey
from hoc_dist.questions.groups.cuts import Outline
from hoc_dist.questions.groups.partition import Cutting, cutting_need, partition
from hoc_dist.questions.groups.source import Source
from hoc_dist.questions.groups.survey import Probe, Surveyed
from hoc_dist.results.groups import Scale
from hoc_dist.runtime.pool import Pool

SAMPLE = 5000  # nodes on which the trials are compared
TOO_FINE = 3  # a graph's communities are merged from so many times the number that the trials show
TASK_LEAVES = 2**19
PROBING_BYTES = 200 * survey.PROBE_LINKS  # the sampled links, and the arrays that weigh them


def choose(source: Source, pool: Pool) -> Arrays:
    """The scales, whether there is any structure, and the communities of a user's graph."""
    store, outline = source.store, source.outline()
    if store.n == 1:
        return _arrays([Scale(1, 1.0)], False)
    if not store.manifest.trials:
        return _arrays(*pool.run("choosing k", _of_cut_metric, source, need=given.need(store, 1)))
    probe = None
    if source.has_graph:
        need = source.links_bytes() + PROBING_BYTES
        probe = pool.run("reading links", _probe_task, source, need=need)
    nodes, mass = outline.sample(SAMPLE)
    weights = trial_weights(store)
    if not store.manifest.weights:  # the user's own weights may favour any trial
        weights = weights[: scales.SURVEYED]
    trials = _survey(source, pool, outline, len(weights), nodes, probe)
    dimension = None if probe is None else probe.dimension
    exponent = 1.0 if probe is None else scales.modularity_exponent(dimension, source.features)
    arguments = trials, weights, mass, outline, dimension, exponent
    cuts = len(trials) * (24 * SAMPLE + 128 * scales.MAX_SUGGESTED)
    plain_tree = 32 * store.n
    found, structured = pool.run("choosing k", scales.scales, *arguments, need=cuts + plain_tree)
    if probe is None or probe.dimension is not None or not len(probe.source):
        return _arrays(found, structured)
    best = int(scales.curves(trials, weights, scales.most_groups(store.n)).modularity.argmax())
    return _of_graph(source, pool, outline, found, max(best, found[0].k))


def _arrays(found: list[Scale], structured: bool, **more: np.ndarray) -> Arrays:
    ks, scores = map(np.array, zip(*found, strict=True))
    return {"ks": ks, "scores": scores, "structured": np.array(structured), **more}


def _probe_task(source: Source) -> Probe:
    position = np.empty(source.store.n, np.int32)
    position[source.store.leaf_order()] = np.arange(len(position))
    return survey.probe(source.graph(), position, source.settings.metric)


def _survey(
    source: Source, pool: Pool, outline: Outline, count: int, nodes: np.ndarray, probe: Probe | None
) -> list[Surveyed]:
    store = source.store
    size, cutting = (
        store.manifest.batch,
        Cutting(source, scales.most_clusters(store.n), outline.crumbs),
    )
    batches, step = -(-count // size), max(1, TASK_LEAVES // (size * store.n))
    lots = [range(first, min(first + step, batches)) for first in range(0, batches, step)]
    items = [(cutting, lot, count - lot.start * size, nodes, probe) for lot in lots]
    probed_links = 0 if probe is None else 96 * survey.PROBE_LINKS
    need = cutting_need(store) + probed_links
    parts = dict(pool.map("surveying trials", _survey_task, items, need=need))
    return [trial for lot in sorted(parts) for trial in parts[lot]]


def _survey_task(
    cutting: Cutting, lot: range, most: int, nodes: np.ndarray, probe: Probe | None
) -> list[Surveyed]:
    cuts = zip(range(most), cutting.cuts(lot), strict=False)
    return [survey.survey(cut, nodes, probe) for _, cut in cuts]


def _of_cut_metric(source: Source) -> tuple[list[Scale], bool]:
    outline = source.outline()
    tree = given.tree(source.store, outline)
    sample, mass = Outline.of(tree.heights, True), np.ones(len(tree.order))
    return scales.scales([scales.whole(tree, True)], np.ones(1), mass, sample)


def _of_graph(source: Source, pool: Pool, outline: Outline, found: list[Scale], k: int) -> Arrays:
    """A trial of a sparse graph is rough, so k is read from polished groups instead."""
    distinct = int((np.append(True, outline.heights > 0) & (outline.pieces >= 0)).sum())
    count = min(TOO_FINE * k, communities.MOST_COMMUNITIES, max(distinct // 2, 1))
    if count <= outline.piece_count:
        return _arrays(found, outline.piece_count > 1)
    labels = partition(source, pool, outline, count, rough=True).labels
    need = source.links_bytes() + communities.communities_bytes(source.store.n, count)
    fine, ks, structured = pool.run("communities", _communities_task, source, labels, need=need)
    # The trials' own scales follow, scaled to stay below those.
    ranked = [Scale(ks[0], 1.0), Scale(ks[1], 0.9), *(Scale(k, 0.8 * score) for k, score in found)]
    return _arrays(scales.distinct(ranked), structured or outline.piece_count > 1, fine=fine)


def _communities_task(source: Source, labels: np.ndarray) -> communities.Communities:
    return communities.find(source.links(source.graph(), source.outline().crumbs), labels)
