"""Every group of the leaves' dendrogram, sought in the trials and judged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hoc_dist.hierarchy import judging
from hoc_dist.hierarchy.binary import Binary
from hoc_dist.hierarchy.evidence import Evidence
from hoc_dist.hierarchy.joining import Leaves
from hoc_dist.hierarchy.links import Links
from hoc_dist.neighbours.lists import SMALLEST
from hoc_dist.settings import NEIGHBOURS

MINOR = 0.01  # of a graph's largest piece: smaller ones are not suggested as a group each
FEWEST = 3  # nodes are too few to judge: two of them are always nearer


@dataclass(frozen=True, eq=False)
class Roles:
    """Which nodes have a say in the groups."""

    links: Links  # among those
    follows: np.ndarray  # the node whose leaf each node takes: itself, or its original or host
    counted: np.ndarray
    minor: np.ndarray  # in a small piece of a user's graph
    lost: np.ndarray  # in one too small for a group

    @classmethod
    def of(cls, evidence: Evidence) -> "Roles":
        links, original, nodes = evidence.links, evidence.original, np.arange(evidence.n)
        if not evidence.is_graph:
            nobody = np.zeros(evidence.n, bool)
            return cls(links, original, original == nodes, nobody, nobody)
        pieces = links.pieces[original]
        sizes = np.bincount(pieces)[pieces]
        lost = sizes < min(SMALLEST, sizes.max() / 10)
        # A node with one link just follows it, however many others do.
        follows, single = nodes.copy(), np.flatnonzero(links.counts == 1)
        host = links.targets[links.starts[single]]
        pendant = links.counts[host] > 1
        follows[single[pendant]] = host[pendant]
        stays = (follows == nodes) & ~lost
        if not stays.all():
            links = links.only(links.at_source(stays) & stays[links.targets])
        # A few lost nodes join the largest leaf, and many make their own.
        counted = (follows[original] == nodes) & ~(lost & (10 * lost.sum() < evidence.n))
        return cls(links, follows[original], counted, lost | (sizes < MINOR * sizes.max()), lost)


class Candidates(NamedTuple):
    labels: np.ndarray  # each node's leaf
    heights: np.ndarray  # of each gap
    minor: np.ndarray  # whether it parts only minor pieces
    groups: Binary
    sizes: np.ndarray  # the counted nodes of each group
    rows: np.ndarray  # and all its nodes
    large: np.ndarray  # whether those are enough for a group. The root is not
    matches: judging.Matches
    judged: judging.Judged
    neighbours: float  # that a node usually has
    is_graph: bool

    @classmethod
    def of(cls, evidence: Evidence, roles: Roles, leaves: Leaves) -> "Candidates":
        (labels, heights), counted, n = leaves, roles.counted, evidence.n
        largest = np.bincount(labels[counted]).argmax()
        labels = np.where(roles.lost & ~counted, largest, labels)[roles.follows]
        groups = Binary.of(heights)
        matches = judging.match(groups, labels, counted, evidence.trials)
        sizes, rows = groups.sums(np.bincount(labels, counted)), groups.sums(np.bincount(labels))
        large = (rows >= min(SMALLEST, 2 + n // 20)) & (groups.parent >= 0) & (n > FEWEST)
        if evidence.cut_metric is None:
            links = roles.links if evidence.unweighed is None else evidence.unweighed
            judged = judging.by_links(
                groups, heights, labels, sizes, links, evidence, matches.jaccard
            )
        else:
            judged = judging.by_heights(groups, heights, sizes, large, n, matches.jaccard)
        judged = judged._replace(
            distinct=judged.distinct & large, suggestive=judged.suggestive & large
        )
        minor = (groups.sums(np.bincount(labels, ~roles.minor)) == 0)[groups.m :]
        neighbours = min(float(np.median(roles.links.counts[counted])), NEIGHBOURS)
        return cls(
            labels,
            heights,
            minor,
            groups,
            sizes,
            rows,
            large,
            matches,
            judged,
            neighbours,
            evidence.is_graph,
        )
