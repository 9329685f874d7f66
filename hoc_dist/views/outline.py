"""A `Hierarchy` as an outline that fits a screen, as deep as there is room for."""

import heapq
import html
from collections.abc import Iterator
from typing import Any, NamedTuple

from hoc_dist.results.traits import Traits
from hoc_dist.views.captions import no_groups
from hoc_dist.views.html import html_table
from hoc_dist.views.text import LINE
from hoc_dist.wording import count, label, node_listing

ROWS = 40
TOPICS = 5  # that are named of a union
TRUE_OF = 0.75  # of a group, that must have a label for it to lead the caption
KEY = (
    "> suggested.  * distinct: a real gap parts it from the rest.  [+3]: it has 3 parts to open.\n"
    "Support is the chance that new data have the group too. Nodes count in their main group."
)


class Row(NamedTuple):
    id: str
    nodes: str
    support: str
    marks: str
    branch: str
    about: str


def outline(tree: Any, top: int | None = None, rows: int | None = ROWS) -> str:
    """Describe the groups under `top` in about so many `rows`, or every listed one.

    Each group's branches are the parts that splitting it gives.
    """
    if len(tree) == 1:
        return _head(tree)
    table = [Row("id", "nodes", "support", "", "", "set apart from its siblings by")]
    table += _Outline(tree, None if top is None else tree._own(top), rows).rows()
    ids, nodes = (max(len(row[column]) for row in table) for column in (0, 1))
    lines = (
        f"{row.id:>{ids}} {row.nodes:>{nodes}} {row.support:>7} {row.marks:2} "
        + row.branch
        + row.about
        for row in table
    )
    return "\n".join([_head(tree), *map(str.rstrip, lines), KEY])


def outline_html(tree: Any) -> str:
    head = f"<p><strong>{_head(tree)}</strong></p>"
    if len(tree) == 1:
        return head
    rows = (
        (*row[:4], row.branch.replace(" ", "\N{EN SPACE}") + row.about)
        for row in _Outline(tree, None, ROWS).rows()
    )
    table = html_table(("id", "nodes", "support", "", "set apart from its siblings by"), rows)
    return f"<div>{head}{table}<p>{html.escape(KEY)}</p></div>"


def _head(tree: Any) -> str:
    nodes = count(tree[0].size, "node")
    if len(tree) == 1:
        return f"{nodes} in one group. {no_groups(tree[0].size)}"
    ks = [f"{k:,}" for k in tree._tree.layers.tolist()]
    if len(ks) == 1:
        return f"{nodes} in one layer of {ks[0]} groups."
    ks[tree.suggested_layer] += " (suggested)"
    return f"{nodes} in layers of {', '.join(ks[:-1])} and {ks[-1]} groups."


class _Outline:
    """It works with the tree's own ids."""

    def __init__(self, tree: Any, top: int | None, rows: int | None):
        self._tree, self._listing, self._top, self._most = tree, tree._listing, top or 0, rows
        self._names = tree._names()
        self._suggested = set(self._listing.layers[tree.suggested_layer].tolist())
        self._width = LINE - len(f"{tree[0].size:,}") - 13
        self._width -= max(len(str(group.id)) for group in tree.groups) + 1
        self._open = self._opened()

    def _parts(self, own: int) -> list[int]:
        return self._listing.parts(own) if own == self._top else self._listing.children(own)

    def _opened(self) -> dict[int, list[int]]:
        """Open the largest groups whose parts fit: down to the suggested ones, and then further."""
        opened: dict[int, list[int]] = {}
        waiting, used = [(False, self._top)], 1
        while waiting:
            further, own = heapq.heappop(waiting)
            parts = self._parts(own)
            dull = further and sum(self._group(part).distinct for part in parts) < 2
            if self._most and opened and (used + len(parts) > self._most or dull):
                continue
            opened[own], used = parts, used + len(parts)
            for part in parts:  # the ids of listed groups rise as their sizes fall
                heapq.heappush(waiting, (further or part in self._suggested, part))
        return opened

    def _group(self, own: int) -> Any:
        return self._tree[self._tree._public(own)]

    def rows(self) -> Iterator[Row]:
        return self._rows(self._top, self._group(self._top).traits, "", "")

    def _rows(self, own: int, traits: Traits, stem: str, branch: str) -> Iterator[Row]:
        tree, parts = self._tree, self._open.get(own, [])
        group = self._group(own)
        closed = f" [+{more}]" if not parts and (more := len(self._parts(own))) else ""
        width = max(self._width - len(stem + branch + closed), 20)
        yield Row(
            str(group.id),
            f"{group.size:,}",
            f"{group.support:.2f}" if own and group.support >= 0 else "",
            (">" if own in self._suggested else " ") + ("*" if group.distinct and own else ""),
            stem + branch,
            self._about(own, traits, width) + closed,
        )
        stem += {"": "", "├─ ": "│  ", "└─ ": "   "}[branch]
        shown = parts if not self._most or len(parts) < self._most else parts[: self._most - 2]
        described = tree._contrast(shown, own if shown != parts else None) if parts else []
        for part, its in zip(shown, described, strict=False):
            yield from self._rows(part, its, stem, "└─ " if part == parts[-1] else "├─ ")
        if left := parts[len(shown) :]:
            size = sum(tree.groups[part].size for part in left)
            yield Row("", f"{size:,}", "", "", stem + "└─ ", f"{len(left):,} smaller groups")

    def _about(self, own: int, traits: Traits, width: int) -> str:
        """Its name, or a label that most of it has; and its traits, or else some members."""
        tree, lead = self._tree, ""
        if name := self._names.get(tree._public(own)):
            lead = name
        elif not own:
            return "all"
        elif sure := [x for x in traits.labels if x.share >= TRUE_OF and x.is_word]:
            lead, traits = f"{sure[0].value} ({sure[0].share:.0%})", traits._replace(labels=())
        if traits.words or traits.features:
            traits = traits._replace(labels=tuple(x for x in traits.labels if x.share >= TRUE_OF))
        # Each word of a union is true of only one part.
        if traits.words and self._is_union(own):
            topics = self._topics(own)
            return label(
                lead or " + ".join(topics[:TOPICS] + ["…"] * (len(topics) > TOPICS)), width
            )
        about = traits.summary(max(width - len(lead) - 2, 20))
        if not (lead or about):
            about = node_listing(tree._titles, self._typical(own), 4)
        return label(": ".join(filter(None, (lead, about))), width)

    def _is_union(self, own: int) -> bool:
        return bool(self._parts(own) and self._listing.inside(own, list(self._suggested)))

    def _topics(self, own: int) -> list[str]:
        """The name or the first word of the largest groups that a union holds."""
        tree, waiting = self._tree, [(own, Traits())]
        topics: dict[str, None] = {}
        while waiting and len(topics) <= TOPICS:
            part, traits = heapq.heappop(waiting)
            if part != own and (name := self._names.get(tree._public(part))):
                topics[name] = None
            elif self._is_union(part):
                parts = self._parts(part)
                for entry in zip(parts, tree._contrast(parts), strict=True):
                    heapq.heappush(waiting, entry)
            else:
                topics |= dict.fromkeys(traits.words[:1])
        return list(topics)

    def _typical(self, own: int) -> Any:
        """A group's input positions, from its densest part outwards."""
        nodes = self._listing.nodes(own)
        scores = self._tree._tree.outlier_score[nodes]
        return self._tree._stored.rows[nodes[scores.argsort(kind="stable")]]
