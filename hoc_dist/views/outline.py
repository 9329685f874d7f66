"""A hierarchy as indented text that fits a screen."""

import heapq
from typing import Any

from hoc_dist.views.captions import NO_GROUPS
from hoc_dist.views.text import LINE
from hoc_dist.wording import count, label, node_listing

ROWS = 32
KEY = (
    "* distinct: a real gap parts it from the rest. Support: the chance that new data have it too."
)


def outline(tree: Any, top: int = 0, rows: int | None = ROWS) -> str:
    """Describe the groups under `top` in about so many `rows`, or all of them."""
    ks = [f"{k:,}" for k in tree._tree.layers.tolist()]
    nodes = count(tree[0].size, "node")
    if len(tree) == 1:
        return f"One group of {nodes}. {NO_GROUPS}"
    ks[tree.suggested_layer] += " (suggested)"
    layers = f"{'Layers' if len(ks) > 1 else 'One layer'} of {', '.join(ks)} groups."
    head = f"{nodes} in {count(len(tree) - 1, 'nested group')}. {layers}"
    shown, names = _shown(tree, top, rows), tree._names()
    width, lines = max(len(f"{tree[top].size:,}"), 5), []

    def add(id: int, stem: str, branch: str) -> None:
        group = tree[id]
        support = f"{group.support:.2f}" if group.support >= 0 else ""
        start = f"{id:>4} {group.size:>{width},} {support:>7} {'*' if group.distinct else ' '} "
        start += stem + branch + (f"{label(names[id])}: " if id in names else "")
        lines.append(start + (_about(tree, group, max(LINE - len(start), 20)) if id else "all"))
        stem += {"": "", "├─ ": "│  ", "└─ ": "   "}[branch]
        children = [child for child in group.children if child in shown]
        left = [tree[child] for child in group.children if child not in shown]
        for child in children:
            add(child, stem, "└─ " if child == children[-1] and not left else "├─ ")
        if children and left:
            size = f"{sum(child.size for child in left):>{width},}"
            lines.append(f"{'':4} {size} {'':9} {stem}└─ {len(left):,} more")
        elif left:
            lines[-1] = f"{label(lines[-1], LINE - 7)} [+{len(left)}]"

    add(top, "", "")
    header = f"{'id':>4} {'nodes':>{width}} support   set apart from its siblings by"
    return "\n".join([head, header, *lines, KEY])


def _about(tree: Any, group: Any, width: int) -> str:
    """Its traits, or else a few of its members."""
    if text := group.traits.summary(width):
        return text
    layer = tree.layer(tree.suggested_layer)
    members = group.members
    typical = members[(-layer.typicality[members]).argsort(kind="stable")]
    return label(node_listing(layer._titles, typical, 4), width)


def _shown(tree: Any, top: int, rows: int | None) -> set[int]:
    """The largest groups that fit. Parts of a suggested group count for less than whole ones."""
    suggested = set(tree.layer(tree.suggested_layer).group_ids) - {top}
    shown: set[int] = set()
    waiting = [(0.0, top, 1.0)]
    while waiting and (rows is None or len(shown) + _more_lines(tree, shown) < rows):
        _, id, weight = heapq.heappop(waiting)
        shown.add(id)
        weight /= 4 if id in suggested else 1
        for child in tree[id].children:
            heapq.heappush(waiting, (-weight * tree[child].size, child, weight))
    return shown


def _more_lines(tree: Any, shown: set[int]) -> int:
    counts = ((len(shown.intersection(tree[id].children)), len(tree[id].children)) for id in shown)
    return sum(0 < some < every for some, every in counts)
