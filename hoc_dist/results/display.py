"""Coverings and groups in a few words, and as HTML for a notebook."""

import html
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from hoc_dist.results.blocks import Blocks
from hoc_dist.results.covering import Covering
from hoc_dist.results.table import noun

ROWS = 10
NAMES = 8


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def label(node: Hashable, width: int = 40) -> str:
    r"""Write an id on one line of at most `width` characters.

    >>> print(label("two\nlines"), label("abcdef", 4))
    two\nlines abc…
    """
    text = str(node)
    if not text.isprintable():
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def listing(ids: Sequence[Hashable], nodes: Sequence[int] | np.ndarray, most: int = NAMES) -> str:
    """Name the first few of some nodes, given by their positions in `ids`, and count the rest."""
    names = ", ".join(label(ids[node]) for node in nodes[:most])
    return names + (f" and {len(nodes) - most:,} more" if len(nodes) > most else "")


def headline(result: Blocks) -> str:
    shared = int(np.count_nonzero(result.counts > 1))
    nodes = count(len(result.ids), "node")
    where = f" at delta {result.delta}" if isinstance(result, Covering) else ""
    sharing = f"{shared:,} of {nodes} shared" if shared else f"{nodes}, none shared"
    return f"{count(len(result.members), noun(result))}{where}: {sharing}"


def between(result: Blocks) -> list[tuple[tuple[int, ...], list[int]]]:
    """Sort the shared nodes by the blocks that hold them. The set with most nodes comes first."""
    matrix = result.to_sparse()
    found = defaultdict(list)
    for node in np.flatnonzero(result.counts > 1).tolist():
        found[matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]].tobytes()].append(node)
    sets = [
        (tuple(np.frombuffer(key, matrix.indices.dtype).tolist()), v) for key, v in found.items()
    ]
    return sorted(sets, key=lambda item: (-len(item[1]), item[0]))


def block_names(blocks: Sequence[int], most: int = 6) -> str:
    """List block positions.

    >>> block_names([0, 2, 5]), block_names(range(40), 2)
    ('0, 2 and 5', '0, 1 and 38 more')
    """
    names = [str(block) for block in blocks[:most]]
    names += [f"{len(blocks) - most:,} more"] * (len(blocks) > most)
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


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


def blocks_html(result: Blocks) -> str:
    word = noun(result)
    rows = (
        (i, f"{len(block):,}", f"{(result.counts[block] > 1).sum():,}", listing(result.ids, block))
        for i, block in enumerate(result.members[:ROWS])
    )
    parts = [
        f"<p><strong>{headline(result)}</strong></p>",
        html_table((word, "nodes", "shared", "members"), rows, len(result.members) - ROWS),
    ]
    if sets := between(result):
        shared = ((block_names(b), f"{len(v):,}", listing(result.ids, v)) for b, v in sets[:ROWS])
        parts.append(html_table((f"shared by {word}s", "nodes", "who"), shared, len(sets) - ROWS))
    if isinstance(result, Covering) and result.edges:
        edges = result.edges
        parts.append(html_table(("block", "influences block"), edges[:ROWS], len(edges) - ROWS))
    return f"<div>{''.join(parts)}</div>"
