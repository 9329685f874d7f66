"""From the evidence to the tree."""

from dataclasses import replace

import numpy as np

from hoc_dist.hierarchy import joining, judging, layers, leaves, outliers
from hoc_dist.hierarchy.binary import APART, highest
from hoc_dist.hierarchy.candidates import Candidates, Roles
from hoc_dist.hierarchy.evidence import Evidence
from hoc_dist.hierarchy.tree import Tree
from hoc_dist.kernels.tree_cuts import join_heights
from hoc_dist.neighbours.space import spans


def find_tree(evidence: Evidence) -> Tree:
    """Find the leaves, join them, judge every group, and choose the layers. About O(links)."""
    roles = Roles.of(evidence)
    if evidence.is_graph:
        evidence = replace(evidence, dimension=judging.dimension_of_graph(evidence.links))
    radii = outliers.radii(evidence, roles.lost)
    limits = outliers.Limits.of(evidence, radii)
    if evidence.cut_metric is None:
        found, best = _by_links(evidence, roles)
    else:
        far = limits.scores(evidence, radii) > 1
        joined = joining.of_cut_metric(evidence, far | ~roles.counted)
        best = layers.suggest(found := Candidates.of(evidence, roles, joined))
    chosen = layers.choose(found, best, _table(evidence))
    labels, groups = found.labels, found.groups

    if evidence.distances is not None:
        holders = np.flatnonzero(layers.parts(groups, best))
        holders = holders[np.argsort(groups.start[holders])][np.append(0, np.cumsum(best))]
        known, apart = np.where(roles.counted, radii, np.inf), layers.well_apart(found)
        for own in (labels, holders[labels]):
            limits = limits.by_group(known, own, apart)
    # Split r makes the groups 2r + 1 and 2r + 2.
    gaps = chosen.gaps
    numbers = np.append(groups.root, np.column_stack([groups.left[gaps], groups.right[gaps]]))
    kept = evidence.links if evidence.unweighed is None else evidence.unweighed
    if evidence.coordinates is not None:
        kept = kept.strong
    return Tree(
        *_node_order(labels, evidence.heights, gaps),
        ids=np.argsort(np.lexsort((groups.start, -found.rows, ~chosen.listed)))[numbers],
        listed=chosen.listed.sum(),
        recurrence=found.matches.jaccard[numbers],
        separation=found.judged.separation[numbers],
        distinct=found.judged.distinct[numbers],
        layers=np.array([cut.sum() + 1 for cut in chosen.cuts]),
        scores=chosen.scores,
        suggested=np.array(chosen.suggested),
        trial_positions=found.matches.positions[:, roles.follows],
        trial_bounds=found.matches.bounds[:, numbers],
        original=evidence.original,
        outlier_score=np.minimum(limits.scores(evidence, radii), 1e30).astype(np.float32),
        outlier_reach=limits.reach,
        outlier_floor=limits.floor,
        starts=kept.starts,
        targets=kept.targets,
        strengths=kept.strengths,
        is_graph=np.array(evidence.is_graph and evidence.dimension is None),
        pieces=1 + np.sum((found.heights > APART) & ~found.minor),
        **_points(evidence, labels),
    )


def _by_links(evidence: Evidence, roles: Roles) -> tuple[Candidates, np.ndarray]:
    """The groups, and the gaps that the suggestion splits. Once known, it is polished in turn."""
    links, counted = roles.links, roles.counted
    nested = leaves.partitions(evidence, links, counted, roles.lost & counted)
    found = Candidates.of(evidence, roles, joining.of_partitions(evidence, links, nested))
    best = layers.suggest(found)
    if not best.any():
        return found, best
    nested = leaves.settled(links, nested, np.append(0, np.cumsum(best))[found.labels], counted)
    if not nested[-1].any():  # polishing left one group, and so tells nothing of its borders
        return found, best
    joined = joining.of_partitions(evidence, links, nested, by_ward=True)
    holders = np.zeros(len(joined.heights) + 1, np.int64)
    holders[joined.labels] = nested[-1]
    return Candidates.of(evidence, roles, joined), np.diff(holders) != 0


def _table(evidence: Evidence) -> np.ndarray | None:
    """The coordinates of a table, unless they are so few that its groups may have any shape."""
    if not evidence.is_table or (points := evidence.coordinates) is None:
        return None
    return points if np.count_nonzero(points.any(axis=0)) > joining.FEW_DIMENSIONS else None


def _points(evidence: Evidence, labels: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates in half their size, unless the dimensions are too few for blends."""
    points, by_links = evidence.coordinates, evidence.cut_metric is None
    if points is None or not by_links or (evidence.dimension or 0) <= joining.FEW_DIMENSIONS:
        return {"centres": np.zeros((0, 0)), "offsets": np.zeros((0, 0), "f2"), "unit": np.ones(())}
    used = np.flatnonzero(points[:: len(points) // 1000 + 1].any(axis=0))
    centres = joining.centres(points, labels, evidence.links.degrees + 1e-9)[:, used]
    offsets, unit = np.empty((len(used), len(labels)), np.float16), 0.0
    for span in spans(*points.shape):
        part = points[span][:, used] - centres[labels[span]]
        unit = unit or float(np.median(np.abs(part).max(axis=1, initial=0))) or 1.0
        offsets[:, span] = np.clip(part / unit, -6e4, 6e4).T
    return {"centres": centres.T.copy(), "offsets": offsets, "unit": np.array(unit)}


def _node_order(
    labels: np.ndarray, heights: np.ndarray, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes leaf by leaf, and where to split them in turn: within leaves, as without noise."""
    order = np.argsort(labels.astype(np.uint16), kind="stable").astype(np.int32)
    inner = join_heights(np.ascontiguousarray(heights), order[:-1], order[1:])
    ends = np.cumsum(np.bincount(labels))[:-1]
    inner[ends - 1] = 0
    return order, np.append(ends[gaps], highest(inner, len(inner)) + 1).astype(np.int32)
