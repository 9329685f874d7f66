"""Tables for a notebook."""

import html
from collections.abc import Iterable, Sequence

ROWS = 10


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
