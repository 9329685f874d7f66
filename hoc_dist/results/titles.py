"""What to call a node in a list: its id, or the text that came along with it."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

LOOKED_AT = 2000  # rows, to tell a column of titles from one of categories


def title_column(ids: Sequence[Hashable], columns: Mapping[str, np.ndarray]) -> str | None:
    """Return the column that names the nodes better than their ids do, if there is one.

    Most of its texts differ, and either they have several words or the ids are numbers.

    >>> texts = {"kind": np.array(["x", "x", "y"], object), "title": np.array(list("abc"), object)}
    >>> title_column(range(3), texts), title_column(["ann", "bo", "cy"], texts)
    ('title', None)
    """
    best, most = None, 0.7
    for name, column in columns.items():
        if column.dtype != object:
            continue
        texts = column[:: len(column) // LOOKED_AT + 1].tolist()
        wordy = sum(" " in text for text in texts) / len(texts)
        distinct = len(set(texts) - {""}) / len(texts)
        if distinct > 0.7 and (wordy > 0.5 or not isinstance(ids[0], str)):
            best, most = (name, distinct + wordy) if distinct + wordy > most else (best, most)
    return best


def titles(ids: Sequence[Hashable], columns: Mapping[str, np.ndarray]) -> Sequence[Hashable]:
    """Return each node's title, or its id where it has none."""
    name = title_column(ids, columns)
    if name is None:
        return ids
    return [text or node for text, node in zip(columns[name].tolist(), ids, strict=True)]
