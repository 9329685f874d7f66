"""Groups and coverings in plain words. Long lists are cut short, and say so."""

from collections.abc import Hashable, Sequence
from itertools import accumulate

import numpy as np

from hoc_dist.results.blocks import Blocks, between, node_titles, noun, ranked
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views import captions
from hoc_dist.wording import block_names, count, label, listing

LINE = 100
ROWS = 30
SHARED_ROWS = 5  # of groups; the report has the rest
TYPICAL = 8  # members named under a group's traits
MANY = 12  # groups, past which mere row numbers get no line of their own
WHOLE = "--format csv or json lists everything."

Nodes = Sequence[int] | np.ndarray


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def _name(title: Hashable, width: int) -> str:
    """Write a node's title, in quotes if it could pass for several or run on into the line."""
    if isinstance(title, str) and ("," in title or title.count(" ") > 1):
        return f'"{label(title, width - 2)}"'
    return label(title, width)


def _line(head: str, titles: Sequence[Hashable], nodes: Nodes, counted: bool = True) -> str:
    """List as many of the nodes after `head` as fit on the line, and count the rest."""
    width = LINE - len(head)
    short = width - len(f" and {len(nodes):,} more") if counted else width
    names = [_name(titles[node], max(short, 25)) for node in nodes[: LINE // 3]]
    ends = list(accumulate(len(name) + 2 for name in names))
    whole = len(names) == len(nodes) and sum(ends[-1:]) - 2 <= width
    most = len(names) if whole else max(sum(end - 2 <= short for end in ends), 1)
    return head + listing(names, most, len(nodes) if counted else most)


def _limited(lines: list[str], left_out: int, things: str) -> list[str]:
    return [*lines, f"  ... {left_out:,} more {things}"] if left_out > 0 else lines


def _shared_lines(found: Blocks, rows: int) -> list[str]:
    """List the shared nodes by the blocks that they sit between."""
    sets, titles = between(found), node_titles(found)
    lines = [
        _line(
            f"  shared by {noun(found)}s {block_names(blocks, 5)} ({len(nodes):,}): ", titles, nodes
        )
        for blocks, nodes in sets[:rows]
    ]
    return _limited(lines, len(sets) - rows, "sets of shared nodes")


def _shared(found: Blocks) -> str:
    shared = int(np.count_nonzero(found.counts > 1))
    return f"{shared:,} of {count(len(found.ids), 'node')} shared" if shared else "nobody shared"


def _joined(lines: list[str], whole: str) -> str:
    cut = any(line.endswith(" more") or line.startswith("  ...") for line in lines)
    return "\n".join([*lines, f"  {whole}"] if cut and whole else lines)


def covering(found: Covering) -> str:
    head = f"At delta {found.delta}: {count(len(found.members), 'block')}, {_shared(found)}."
    blocks = [
        _line(f"  block {i} ({count(len(nodes), 'node')}): ", found.ids, ranked(found, i))
        for i, nodes in enumerate(found.members[:ROWS])
    ]
    edges = [f"  block {a} influences block {b}" for a, b in found.edges[:ROWS]]
    lines = [
        head,
        *_limited(blocks, len(found.members) - ROWS, "blocks"),
        *_shared_lines(found, ROWS),
        *_limited(edges, len(found.edges) - ROWS, "influences"),
    ]
    return _joined(lines, WHOLE)


def _group_lines(found: Groups, placed: bool) -> list[str]:
    """A line for each group, and a second for its members if any first says what sets it apart."""
    names, traits = captions.group_names(found), captions.known_traits(found)
    sure, titles = captions.mean_confidence(found), node_titles(found)
    held = [g for g, nodes in enumerate(found.members) if len(nodes)]
    described = not placed and any(any(traits[g]) for g in held[:ROWS])
    brief = len(held) > MANY and not isinstance(titles[0], str)
    lines, guests = [], captions.guest_counts(found)
    for g in held[:ROWS]:
        facts = [f"id {id}" for id in found.group_ids[g : g + 1]]
        facts.append(
            count(found.sizes[g], "node") + f" + {guests[g]:,} shared" * int(guests[g] > 0)
        )
        facts += [] if np.isnan(sure[g]) else [f"confidence {sure[g]:.2f}"]
        head = f"  group {names[g]} ({', '.join(facts)}): "
        if not described or (brief and not any(traits[g])):
            lines.append(_line(head, titles, ranked(found, g)))
        else:
            about = traits[g].summary(max(LINE - len(head), 40))
            lines.append(head + about if about else head.removesuffix(": "))
            if not brief:
                lines.append(_line("      typical: ", titles, ranked(found, g)[:TYPICAL], False))
    return _limited(lines, len(held) - ROWS, "groups")


def groups(found: Groups, placed: bool = False) -> str:
    placed, many = placed or found.placed, count(found.k, "group") if found.k > 1 else "one group"
    if placed:
        many = f"{count(len(found.ids), 'row')} placed in {many}"
    elif found.suggested and found.structured:
        many += " suggested"
    elif found.kept:
        many += " kept"
    lines = [f"{many[0].upper()}{many[1:]}, {_shared(found)}{captions.outlier_count(found)}."]
    lines += [*_group_lines(found, placed), *_shared_lines(found, SHARED_ROWS)]
    if pairs := captions.touching(found):
        lines.append(f"  {pairs}")
    if copies := int(np.count_nonzero(found.copy_of != np.arange(len(found.copy_of)))):
        lines.append(f"  copies or near-copies of an earlier node: {copies:,}")
    if len(outliers := np.flatnonzero(found.is_outlier)):
        share = f" ({100 * len(outliers) / len(found.ids):.3g}% of the new rows)" if placed else ""
        lines.append(
            _line(f"  outliers, which fit no group{share}: ", node_titles(found), outliers)
        )
    elif placed:
        lines.append("  every row fits a group")
    if not placed and (others := captions.other_ks(found)):
        lines.append(f"Also worth a look: k = {', '.join(map(str, others))}.")
    body = _joined(lines, WHOLE if placed else "")
    return paragraphs(captions.verdict(found), body, "\n".join(changes(found)))


def changes(found: Groups) -> list[str]:
    """What has become of the groups of the earlier run, if there is one."""
    if (news := found.changes) is None:
        return []
    names = dict(zip(found.group_ids, found.names, strict=True))

    def some(ids: Sequence[int]) -> str:
        return listing(
            [f"{id} {label(name, 20)}" if (name := names.get(id)) else str(id) for id in ids]
        )

    lines = [f"  new: {some(news.new)}"] * bool(news.new)
    lines += [f"  gone: {some(news.gone)}"] * bool(news.gone)
    lines += [f"  split: {id} into {some(parts)}" for id, parts in news.split.items()]
    lines += [f"  merged: {some(parts)} into {id}" for id, parts in news.merged.items()]
    return [
        f"Since the earlier run: {count(len(news.kept), 'group')} kept, and {news.stayed:.0%} of "
        f"the nodes matched by {news.matched_by} keep their group's id.",
        *_limited(lines[:MANY], len(lines) - MANY, "changes"),
    ]
