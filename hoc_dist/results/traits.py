"""What sets a group apart from the rest of the nodes."""

from typing import NamedTuple


class Feature(NamedTuple):
    name: str
    effect: float  # the group's mean less that of the rest, in standard deviations of all nodes

    def __str__(self) -> str:
        return f"{'high' if self.effect > 0 else 'low'} {self.name}"


class Label(NamedTuple):
    """A value that most of a group has in a column that was not clustered."""

    column: str
    value: str
    share: float  # of the group

    def __str__(self) -> str:
        return f"{self.column} {self.value} ({self.share:.0%})"


class Traits(NamedTuple):
    """The words, features and labels that set one group apart, each with the best first.

    >>> print(Traits(("excel", "vba"), (Feature("age", -1.2),), (Label("site", "north", 0.9),)))
    excel, vba, low age, site north (90%)
    """

    words: tuple[str, ...] = ()
    features: tuple[Feature, ...] = ()
    labels: tuple[Label, ...] = ()

    def phrases(self, most: int = 4) -> list[str]:
        """The first few words and features, and the first label, as short texts."""
        return [*self.words[:most], *map(str, self.features[:most]), *map(str, self.labels[:1])]

    def __str__(self) -> str:
        return ", ".join(self.phrases())
