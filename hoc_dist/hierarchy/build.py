"""From the evidence to the tree."""

from dataclasses import replace

import numpy as np

from hoc_dist.hierarchy import judging, layers, leaves, outliers
from hoc_dist.hierarchy.binary import APART, Binary, highest
from hoc_dist.hierarchy.evidence import Evidence
from hoc_dist.hierarchy.links import Links
from hoc_dist.hierarchy.tree import Tree
from hoc_dist.kernels.tree_cuts import join_heights
from hoc_dist.neighbours.lists import SMALLEST
from hoc_dist.neighbours.space import spans
from hoc_dist.settings import NEIGHBOURS

MINOR = 0.01  # of a graph's largest piece: smaller ones are not suggested as a group each
FEWEST = 3  # nodes are too few to judge: two of them are always nearer


def find_tree(evidence: Evidence) -> Tree:
    """Find the leaves, join them, judge every group, and choose the layers. About O(links)."""
    n, follows, links = evidence.n, evidence.original, evidence.links
    by_links, minor = evidence.cut_metric is None, np.zeros(n, bool)
    lost, is_graph = minor, by_links and evidence.distances is None
    if is_graph:
        minor, lost = _minor_pieces(links, follows)
        links, follows = _without_pendants(links, follows, lost)
        evidence = replace(evidence, dimension=judging.dimension_of_graph(evidence.links))
    # A few lost nodes join the largest leaf, and many make their own.
    counted = (follows == np.arange(n)) & ~(lost & (10 * lost.sum() < n))
    radii = outliers.radii(evidence, lost)
    limit, factor = outliers.limit(evidence, radii)
    if by_links:
        labels, heights = leaves.of_links(evidence, links, counted, lost & counted)
        labels[lost & ~counted] = np.bincount(labels[counted]).argmax()
    else:
        labels, heights = leaves.of_cut_metric(evidence, (radii > limit) | ~counted)
    labels, groups = labels[follows], Binary.of(heights)

    matches = judging.match(groups, labels, counted, evidence.trials)
    sizes, rows = groups.sums(np.bincount(labels, counted)), groups.sums(np.bincount(labels))
    enough = (rows >= min(SMALLEST, 2 + n // 20)) & (groups.parent >= 0) & (n > FEWEST)
    if by_links:
        plain = links if evidence.unweighed is None else evidence.unweighed
        judged = judging.by_links(groups, heights, labels, sizes, plain, evidence, matches.jaccard)
    else:
        judged = judging.by_heights(groups, heights, sizes, enough, n, matches.jaccard)
    judged = judged._replace(
        distinct=judged.distinct & enough, suggestive=judged.suggestive & enough
    )
    only_minor = (groups.sums(np.bincount(labels, ~minor)) == 0)[groups.m :]
    neighbours = min(float(np.median(links.counts[counted])), NEIGHBOURS)
    chosen = layers.choose(groups, judged, matches.jaccard, sizes, enough, only_minor, neighbours)

    limits, apart = np.full(n, limit), layers.well_apart(judged, sizes, neighbours)
    if evidence.distances is not None:
        holders = np.flatnonzero(layers.parts(groups, chosen.cuts[chosen.suggested]))
        holders = holders[np.argsort(groups.start[holders])]
        holders = np.repeat(holders, (groups.stop - groups.start)[holders])
        for own in (labels, holders[labels]):
            limits = np.maximum(
                limits,
                outliers.own_limits(np.where(counted, radii, np.inf), own, apart, limit, factor),
            )
    # Split r makes the groups 2r + 1 and 2r + 2.
    gaps = chosen.gaps
    numbers = np.append(groups.root, np.column_stack([groups.left[gaps], groups.right[gaps]]))
    kept = evidence.links if evidence.unweighed is None else evidence.unweighed
    if evidence.coordinates is not None:
        kept = kept.strong()
    return Tree(
        *_node_order(labels, evidence.heights, gaps),
        ids=np.argsort(np.lexsort((groups.start, -rows, ~chosen.listed)))[numbers],
        listed=chosen.listed.sum(),
        recurrence=matches.jaccard[numbers],
        separation=judged.separation[numbers],
        distinct=judged.distinct[numbers],
        layers=np.array([cut.sum() + 1 for cut in chosen.cuts]),
        scores=chosen.scores,
        suggested=np.array(chosen.suggested),
        trial_positions=matches.positions[:, follows],
        trial_bounds=matches.bounds[:, numbers],
        original=evidence.original,
        outlier_score=np.minimum(radii / limits, 1e30).astype(np.float32),
        outlier_limit=limits,
        starts=kept.starts,
        targets=kept.targets,
        strengths=kept.strengths,
        is_graph=np.array(is_graph and evidence.dimension is None),
        pieces=1 + np.sum((heights > APART) & ~only_minor),
        **_points(evidence, labels),
    )


def _points(evidence: Evidence, labels: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates in half their size, unless the dimensions are too few for blends."""
    points, by_links = evidence.coordinates, evidence.cut_metric is None
    if points is None or not by_links or (evidence.dimension or 0) <= leaves.FEW_DIMENSIONS:
        return {"centres": np.zeros((0, 0)), "offsets": np.zeros((0, 0), "f2"), "unit": np.ones(())}
    used = np.flatnonzero(points[:: len(points) // 1000 + 1].any(axis=0))
    centres = leaves.centres(points, labels, evidence.links.degrees + 1e-9)[:, used]
    offsets, unit = np.empty((len(used), len(labels)), np.float16), 0.0
    for span in spans(*points.shape):
        part = points[span][:, used] - centres[labels[span]]
        unit = unit or float(np.median(np.abs(part).max(axis=1, initial=0))) or 1.0
        offsets[:, span] = np.clip(part / unit, -6e4, 6e4).T
    return {"centres": centres.T.copy(), "offsets": offsets, "unit": np.array(unit)}


def _minor_pieces(links: Links, original: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the nodes of a graph's minor pieces, and of those that are too small for a group."""
    pieces = links.pieces()[original]
    sizes = np.bincount(pieces)[pieces]
    lost = sizes < min(SMALLEST, sizes.max() / 10)
    return lost | (sizes < MINOR * sizes.max()), lost


def _without_pendants(
    links: Links, original: np.ndarray, lost: np.ndarray
) -> tuple[Links, np.ndarray]:
    """A node with one link just follows it, however many others do."""
    follows, single = np.arange(len(original)), np.flatnonzero(links.counts == 1)
    host = links.targets[links.starts[single]]
    pendant = links.counts[host] > 1
    follows[single[pendant]] = host[pendant]
    stays = (follows == np.arange(len(follows))) & ~lost
    if not stays.all():
        links = links.only(links.at_source(stays) & stays[links.targets])
    return links, follows[original]


def _node_order(
    labels: np.ndarray, heights: np.ndarray, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes leaf by leaf, and where to split them in turn: within leaves, as without noise."""
    order = np.argsort(labels.astype(np.uint16), kind="stable").astype(np.int32)
    inner = join_heights(np.ascontiguousarray(heights), order[:-1], order[1:])
    ends = np.cumsum(np.bincount(labels))[:-1]
    inner[ends - 1] = 0
    return order, np.append(ends[gaps], highest(inner, len(inner)) + 1).astype(np.int32)
