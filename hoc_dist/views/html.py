"""Results as tables for a notebook."""

import html
from collections.abc import Iterable, Sequence

from hoc_dist.results.blocks import Blocks, between, node_titles, noun, shared_sizes
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views.captions import (
    group_names,
    guest_counts,
    headline,
    known_traits,
    mean_confidence,
    other_ks,
    outlier_count,
    touching,
    typical_members,
    verdict,
)
from hoc_dist.views.text import changes
from hoc_dist.wording import block_names, node_listing

ROWS = 10
GROUP_ROWS = 25


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], left_out: int = 0) -> str:
    """Write a table in which every cell is plain text, for MathJax too."""

    def row(tag: str, cells: Sequence[object]) -> str:
        # MathJax looks for a pair of delimiters within one element.
        texts = (html.escape(str(cell)) for cell in cells)
        texts = (t.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>") for t in texts)
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{t}</{tag}>' for t in texts) + "</tr>"
        )

    body = "".join(row("td", cells) for cells in rows)
    if left_out > 0:
        body += row("td", [f"… {left_out:,} more", *[""] * (len(header) - 1)])
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"
    )


def shared_html(result: Blocks) -> str:
    sets = between(result)
    rows = (
        (block_names(blocks), f"{len(nodes):,}", node_listing(node_titles(result), nodes, 4))
        for blocks, nodes in sets[:ROWS]
    )
    header = f"shared by {noun(result)}s", "nodes", "who"
    return html_table(header, rows, len(sets) - ROWS) if sets else ""


def result_html(result: Blocks) -> str:
    if isinstance(result, Groups):
        return _groups_html(result)
    rows = (
        (i, f"{len(result.members[i]):,}", f"{shared:,}", typical_members(result, i))
        for i, shared in enumerate(shared_sizes(result, ROWS))
    )
    parts = [
        f"<p><strong>{headline(result)}</strong></p>",
        html_table((noun(result), "nodes", "shared", "members"), rows, len(result.members) - ROWS),
        shared_html(result),
    ]
    if isinstance(result, Covering) and (edges := result.edges):
        parts.append(html_table(("block", "influences block"), edges[:ROWS], len(edges) - ROWS))
    return f"<div>{''.join(parts)}</div>"


def _groups_html(groups: Groups) -> str:
    shown = range(min(groups.k, GROUP_ROWS))
    names, traits, sure = group_names(groups), known_traits(groups), mean_confidence(groups)
    table = {
        "group": [names[g] for g in shown],
        "id": list(map(str, groups.group_ids[:GROUP_ROWS])),
        "nodes": [f"{size:,}" for size in groups.sizes[:GROUP_ROWS]],
        "more shared": [f"{size:,}" for size in guest_counts(groups)[:GROUP_ROWS]],
        "confidence": [f"{sure[g]:.2f}" for g in shown],
        "set apart by": [traits[g].summary(100) for g in shown],
        "members, most typical first": [typical_members(groups, g, 4) for g in shown],
    }
    table = {name: cells for name, cells in table.items() if any(cells)}
    parts = [] if groups.structured else [f"<p><strong>{verdict(groups)}</strong></p>"]
    parts.append(f"<p><strong>{headline(groups)}{outlier_count(groups)}</strong></p>")
    rows = zip(*table.values(), strict=True)
    parts += [html_table(list(table), rows, groups.k - len(shown)), shared_html(groups)]
    notes = filter(None, [touching(groups), *changes(groups)])
    parts += [f"<p>{html.escape(note[0].upper() + note[1:])}</p>" for note in map(str.strip, notes)]
    if others := other_ks(groups):
        parts.append(f"<p>Also worth a look: k = {', '.join(map(str, others))}.</p>")
    return f"<div>{''.join(parts)}</div>"
