"""What sets a group apart from the rest of the nodes."""

from typing import NamedTuple

from hoc_dist.wording import label

_FLAGS = ("True", "False", "yes")


class Feature(NamedTuple):
    name: str
    effect: float  # the group's mean less that of the rest, in standard deviations of all nodes

    def __str__(self) -> str:
        return f"{'high' if self.effect > 0 else 'low'} {self.name}"

    @property
    def phrase(self) -> str:
        return str(self)


class Measured(Feature):
    """A feature that also has, in the user's units, the `median` of the group and of the `rest`.

    The rest are the nodes that the group was compared with: in a hierarchy, its siblings.

    >>> Measured.of(Feature("flipper_length_mm", 1.8), 217.0, 197.0).phrase
    'flipper_length_mm 217 (rest: 197)'
    """

    median: float
    rest: float

    @classmethod
    def of(cls, feature: Feature, median: float, rest: float) -> "Measured":
        measured = cls(*feature)
        measured.median, measured.rest = median, rest
        return measured

    @property
    def phrase(self) -> str:
        # Three digits, or as many more as tell the two apart.
        pairs = ((_rounded(self.median, n), _rounded(self.rest, n)) for n in range(3, 18))
        own, rest = next((pair for pair in pairs if pair[0] != pair[1]), (self.median, self.rest))
        return f"{self.name} {own} (rest: {rest})"


def _rounded(value: float, digits: int) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


class Label(NamedTuple):
    """A value that most of a group has in a column of categories."""

    column: str
    value: str
    share: float  # of the group

    @property
    def is_word(self) -> bool:
        """Whether the value says something without its column's name, as a code does not."""
        return len(self.value) > 2 and self.value[0].isalpha() and self.value not in _FLAGS

    def __str__(self) -> str:
        return f"{self.column} = {self.value} ({self.share:.0%})"


class Traits(NamedTuple):
    """The words, features and labels that set one group apart, each with the best first.

    >>> print(Traits(("excel", "vba"), (Feature("age", -1.2),), (Label("site", "north", 0.9),)))
    excel, vba; low age; site = north (90%)
    """

    words: tuple[str, ...] = ()
    features: tuple[Feature, ...] = ()
    labels: tuple[Label, ...] = ()

    def phrases(self, most: int = 4) -> list[str]:
        """The first few words and features, and the first label, as short texts."""
        features = (feature.phrase for feature in self.features[:most])
        return [*self.words[:most], *features, *map(str, self.labels[:1])]

    def summary(self, width: int) -> str:
        """As many of those as fit in `width` characters, on one line.

        >>> genes = Feature("CD3D", 2), Feature("LYZ", -1), Feature("LCK", 1)
        >>> Traits(features=genes).summary(40), Traits(features=genes).summary(20)
        ('high CD3D, LCK; low LYZ', 'high CD3D; low LYZ')
        """
        texts = (self._line(most, labels) for labels in (1, 0) for most in (4, 3, 2, 1))
        return next((text for text in texts if 0 < len(text) <= width), label(self._line(1), width))

    def _line(self, most: int, labels: int = 1) -> str:
        parts = {"": list(self.words[:most])}
        for feature in self.features[:most]:
            if isinstance(feature, Measured):
                parts[""].append(feature.phrase)
            else:
                parts.setdefault("high " if feature.effect > 0 else "low ", []).append(feature.name)
        texts = [start + ", ".join(names) for start, names in parts.items() if names]
        return label("; ".join([*texts, *map(str, self.labels[:labels])]), 1000)

    def __str__(self) -> str:
        return self._line(4)
