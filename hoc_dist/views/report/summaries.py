"""What the report says of whole groups and blocks. It counts every node, even if it holds fewer."""

from typing import Any, NamedTuple

import numpy as np

from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views.captions import headline, mean_confidence
from hoc_dist.views.colours import Claim, Colouring, claims_of, colouring
from hoc_dist.views.diagrams import WIDTH, shared_pairs, sharing
from hoc_dist.views.picture_captions import describe
from hoc_dist.views.report import answer
from hoc_dist.views.report.contents import Contents

MAX_PAIRS = 20_000  # in a table of sharing or of influences


class View(NamedTuple):
    """One cut through the hierarchy, or the covering at one delta."""

    summary: dict[str, Any]
    result: Blocks | None = None  # None if it has too many blocks
    homes: np.ndarray = np.empty(0, int)


def tree_summary(contents: Contents) -> list[dict[str, Any]]:
    rank = np.argsort(contents.order)[contents.branches.row]
    return [
        {
            "id": group.id,
            "parent": group.parent,
            "size": group.stop - group.start,
            "rank": int(rank[group.start : group.stop].min()),  # orders groups of equal size
            "support": group.support if group.support >= 0 else None,
            "distinct": group.distinct,
            "colour": group.colour,
            "name": group.name,
            **(group.description._asdict() if group.description else {}),
        }
        for group in contents.branches.groups
    ]


def views(contents: Contents) -> list[View]:
    """The cuts from coarse to fine, and then the coverings."""
    xy, parts, found = contents.maps[0].xy, iter(contents.branches.cuts), []
    for groups in contents.cuts:
        summary = _of_cut(groups, colouring(groups, xy))
        found.append(View(summary | {"parts": next(parts)}, groups))
    found += [View({"hidden": True, "parts": next(parts)}, cut) for cut in contents.finest]
    claims = claims_of(contents.groups, colouring(contents.groups, xy))
    return found + [_of_covering(*item, xy, claims) for item in contents.coverings.items()]


def _of_cut(groups: Groups, paint: Colouring) -> dict[str, Any]:
    described, sizes = describe(groups), np.bincount(groups.labels)
    return {
        "name": str(groups.k),
        "title": answer.title(groups),
        "about": answer.about_groups(groups),
        "suggested": groups.suggested,
        "names": groups.names,
        "described": described,
        "more": [len(nodes) for nodes in groups.members] - sizes,
        "sure": mean_confidence(groups).round(2),
        "colours": paint.colours,
        **_sharing(groups, paint, [own.caption for own in described]),
    }


def _of_covering(
    delta: float, covering: Covering | None, xy: np.ndarray, claims: list[Claim]
) -> View:
    head = {"name": str(delta), "delta": delta if np.isfinite(delta) else None}
    if covering is None:
        about = "They are too many to read or to draw: look at the groups instead."
        return View(head | {"title": f"Too many blocks to show at delta {delta}", "about": about})
    paint = colouring(covering, xy, claims)
    sizes = [len(block) for block in covering.members if len(block) > 1]
    summary = {
        "title": headline(covering),
        "about": "A block is a largest set of nodes that are all within delta of each other.",
        "count": len(covering.members),
        "sizes": sizes,  # the blocks after these have one node each
        "colours": paint.colours[: len(sizes)],
        "edges": covering.edges[:MAX_PAIRS],
        "edgeCount": len(covering.edges),
    }
    return View(head | summary | _sharing(covering, paint, []), covering, paint.homes)


def _sharing(result: Blocks, paint: Colouring, captions: list[str]) -> dict[str, Any]:
    diagram = sharing(result, paint.centres, captions)
    return {
        "diagram": {**diagram._asdict(), "xy": diagram.xy.round(4), "width": WIDTH},
        "pairs": shared_pairs(result)[:MAX_PAIRS],
    }
