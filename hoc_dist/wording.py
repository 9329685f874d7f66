"""Numbers, ids and lists as they appear in messages, text output and figures."""

from collections.abc import Hashable, Sequence

import numpy as np

NAMES = 8  # in a list, before the rest are counted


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


def listing(names: Sequence[str], most: int = NAMES, total: int | None = None) -> str:
    """Join the first few names, and count the rest of `total`.

    >>> listing(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    shown = names[:most]
    rest = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def node_listing(
    ids: Sequence[Hashable], nodes: Sequence[int] | np.ndarray, most: int = NAMES
) -> str:
    """Name the first few of some nodes, given by their positions in `ids`, and count the rest."""
    return listing([label(ids[node]) for node in nodes[:most]], most, len(nodes))


def block_names(blocks: Sequence[int], most: int = 6) -> str:
    """List block positions.

    >>> block_names([0, 2, 5]), block_names(range(40), 2)
    ('0, 2 and 5', '0, 1 and 38 more')
    """
    names = [str(block) for block in blocks[:most]]
    if len(blocks) > most:
        names.append(f"{len(blocks) - most:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
