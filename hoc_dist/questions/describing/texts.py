"""The words and labels that are much more common in a group than outside it."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hoc_dist.inputs.tables.cells import is_gap
from hoc_dist.questions.describing.contrast import Sample, best
from hoc_dist.results.traits import Label

MOST_WORDS = 10
MOST_LABELS = 3
LEAST_SHARE = 0.05  # of a group that uses a word
LEAST_LIFT = 2.0  # how many times more common it is there than outside
TEXT_LENGTH = 2000  # characters read of each text
MOST_CATEGORIES = 200

_WORD = re.compile(r"[^\W\d_](?:[+#]+|[^\W_]+)")  # c++ and c# too
_FUNCTION_WORDS = frozenset(
    re.findall(
        r"\w+",
        """about after all also am an and any are as at be been but by can could did do does for
        from had has have he her his how if in into is it its me my no not of on or our she should
        so than that the their them then there these they this to was we were what when where which
        who why will with would you your""",
    )
)


def telling_words(
    sample: Sample, ids: Sequence[Hashable], columns: Mapping[str, np.ndarray]
) -> list[tuple[str, ...]]:
    """Rank the words of free text, or else of text ids, by share times the log of lift."""
    texts = [c.tolist() for c in columns.values() if c.dtype == object and _is_text(c)]
    if not any(" " in text for column in texts for text in column):
        texts.append([name if isinstance(name, str) else "" for name in ids])
    joined = (" ".join(part[:TEXT_LENGTH] for part in row) for row in zip(*texts, strict=True))
    words, uses = _incidence(set(_WORD.findall(t.casefold())) - _FUNCTION_WORDS for t in joined)
    found = []
    for count, (own, rest, _) in zip(sample.counts, sample.contrasts(uses), strict=True):
        lift = own / (np.maximum(rest, 0) + 1 / len(sample.nodes))
        allowed = (own >= max(LEAST_SHARE, 1.5 / count)) & (lift >= LEAST_LIFT)
        scores = own * np.log(np.maximum(lift, 1))
        found.append(tuple(words[j] for j in best(scores, allowed, MOST_WORDS)))
    return found


def telling_labels(sample: Sample, columns: Mapping[str, np.ndarray]) -> list[tuple[Label, ...]]:
    """Find the values of categorical columns that most of a group has, and few others do.

    Words come before codes: "Monocyte" says more than the number of an earlier cluster.
    """
    found: list[list[tuple[float, Label]]] = [[] for _ in range(sample.k)]
    for name, column in columns.items():
        if column.dtype.kind == "f" or not _is_label(column):
            continue
        values, has = _incidence({str(value)} for value in column.tolist())
        for labels, (own, rest, _) in zip(found, sample.contrasts(has), strict=True):
            j = int(own.argmax())
            if not is_gap(values[j]) and own[j] >= 0.5 and own[j] >= LEAST_LIFT * rest[j]:
                labels.append((rest[j] - own[j], Label(name, values[j], round(float(own[j]), 3))))
    ranked = (sorted(labels, key=lambda pair: (not pair[1].is_word, pair)) for labels in found)
    return [tuple(label for _, label in labels[:MOST_LABELS]) for labels in ranked]


def _is_text(column: np.ndarray) -> bool:
    """Whether a column of strings is to be read word by word. Even sentences may be repeated."""
    spaces = sum(text.count(" ") for text in column.tolist())
    return spaces >= 3 * len(column) or not _is_label(column)


def _is_label(column: np.ndarray) -> bool:
    return len(set(column.tolist())) <= min(MOST_CATEGORIES, len(column) // 2)


def _incidence(rows: Iterable[set[str]]) -> tuple[list[str], Any]:
    """The distinct terms in order, and a sparse matrix with 1 where a row has one."""
    from scipy.sparse import csr_array

    sets = list(rows)
    terms = sorted(set().union(*sets))
    number = {term: j for j, term in enumerate(terms)}
    indices = np.array([number[term] for row in sets for term in row], np.int64)
    starts = np.cumsum([0, *map(len, sets)])
    return terms, csr_array((np.ones(len(indices)), indices, starts), (len(sets), len(terms)))
