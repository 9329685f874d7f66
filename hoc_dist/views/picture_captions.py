"""A few words that are true of most of a group, to write beside it in a picture."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.questions.describing.texts import _WORD, TEXT_LENGTH, _is_text
from hoc_dist.results.blocks import node_titles
from hoc_dist.results.groups import Groups
from hoc_dist.results.traits import Traits
from hoc_dist.views.captions import known_traits
from hoc_dist.wording import label

MOST = 0.6  # of a group: over a half, or one of two equal topics would name both
READ = 200  # members of a group
MOST_WORDS = 3
LEAST_GAIN = 0.15  # of a group, which a word must add to be named beside a common one
MOST_CAPTIONED = 1000  # groups of one cut
WIDTH = 32  # characters


class Description(NamedTuple):
    caption: str = ""
    phrases: Sequence[str] = ()  # the traits; a word has the share of the members that use it


class Describer:
    """Checks the traits of any group of a run against its members."""

    def __init__(self, groups: Groups):
        self._groups, some = groups, evenly_spaced(len(groups.ids), 10 * READ)
        columns = (column for column in groups._display.values() if column.dtype == object)
        self._texts: list[Sequence | np.ndarray] = [c for c in columns if _is_text(c[some])]
        if not any(" " in text for column in self._texts for text in np.asarray(column)[some]):
            self._texts.append(groups.ids)

    def siblings(self, groups: Iterable[tuple[Traits, np.ndarray]]) -> list[Description]:
        """Describe groups by their traits and main members. No two get the same caption."""
        found, taken = [], set()
        for traits, members in groups:
            uses = self._uses(traits.words, members)
            texts = self._candidates(traits, uses, members)
            taken.add(caption := next((text for text in texts if text not in taken), ""))
            words = [f"{word} {used.mean():.0%}" for word, used in uses.items()][:5]
            others = [label(text, 80) for text in traits._replace(words=()).phrases(5)]
            found.append(Description(label(caption, WIDTH), words + others))
        return found

    def _uses(self, words: Sequence[str], members: np.ndarray) -> dict[str, np.ndarray]:
        """For each word, which of some members use it."""
        nodes = members[evenly_spaced(len(members), READ)].tolist() if words else []
        texts = (" ".join(str(c[node])[:TEXT_LENGTH] for c in self._texts) for node in nodes)
        used = [set(_WORD.findall(text.casefold())) for text in texts]
        return {word: np.array([word in own for own in used]) for word in words}

    def _candidates(
        self, traits: Traits, uses: dict[str, np.ndarray], members: np.ndarray
    ) -> list[str]:
        texts = [word for word, used in uses.items() if used.mean() >= MOST]
        texts += [x.value for x in traits.labels if x.is_word and x.share >= MOST]
        texts += [_several(uses)] if uses else []
        texts += [str(f) for f in traits.features if not f.name.startswith("column ")]
        if not texts and len(members):
            title = node_titles(self._groups)[members[self._groups.typicality[members].argmax()]]
            if isinstance(title, str) and not re.search(r"\d", title):
                texts.append(title if len(members) == 1 else f"{label(title, WIDTH - 6)} etc.")
        return texts


def _several(uses: dict[str, np.ndarray]) -> str:
    """The words that between them most members use. If there are none, it says "mixed".

    >>> nodes = np.arange(9)
    >>> _several({"tram": nodes < 4, "stop": nodes < 3, "pear": nodes > 5})
    'tram / pear'
    >>> _several({"tram": nodes < 5, "stop": nodes < 3}), _several({"a": nodes < 2, "b": nodes > 7})
    ('tram etc.', 'mixed: a, b')
    """
    words, table = list(uses), np.array(list(uses.values()))
    chosen: list[str] = []
    covered, first = np.zeros(table.shape[1], bool), table.mean(axis=1).max()
    for _ in range(MOST_WORDS):
        gains = (table & ~covered).mean(axis=1)
        word, least = words[gains.argmax()], LEAST_GAIN if first > 0.4 else 0
        if chosen and (gains.max() <= least or len(", ".join(["mixed", *chosen, word])) > WIDTH):
            break
        chosen.append(word)
        covered |= uses[word]
        if covered.mean() >= MOST:
            return " / ".join(chosen)
    return " / ".join(chosen) + " etc." if covered.mean() > 0.5 else "mixed: " + ", ".join(chosen)


def describe(groups: Groups) -> list[Description]:
    """Describe the first groups of a cut, each against all the others."""
    order = np.argsort(groups.labels, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(groups.labels, minlength=groups.k))[:-1])
    pairs = zip(known_traits(groups), members[:MOST_CAPTIONED], strict=False)
    return Describer(groups).siblings(pairs)


def captions(groups: Groups) -> list[str]:
    """Return each group's name, or else its caption, which may be empty."""
    found = [own.caption for own in describe(groups)]
    found += [""] * (groups.k - len(found))
    pairs = zip(groups.names, found, strict=True)
    return [label(name, WIDTH) if name else caption for name, caption in pairs]
