"""What the names of columns, sheets and arrays usually mean."""

import re
import unicodedata
from collections.abc import Sequence

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, show
from hoc_dist.wording import listing

ID_NAME = re.compile(r"(.*[\W_])?(id|name)s?|node|sample|index|key|unnamed: 0|")
WEIGHT_NAMES = ("weight", "weights", "distance", "strength", "dist", "w", "value")
SIMILARITY_NAME = re.compile(
    r"(^|[\W_])(sim|ani|corr|cor|r|rho|pearson|spearman)($|[\W_])|similar|ident|correl|tanimoto",
    re.I,
)
STRENGTH_NAME = re.compile(r"score|strength|(^|[\W_])(count|freq|frequency)s?($|[\W_])", re.I)
DISTANCE_NAME = re.compile(r"dis[ts]|length|cost|(^|[\W_])(km|miles)($|[\W_])", re.I)
# The middle word of Cytoscape's SIF.
INTERACTIONS = frozenset(
    {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts", "interacts with"}
    | {"interacts-with", "interacts_with", "activates", "inhibits", "binds", "regulates"}
)
_END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("id1", "id2"),
    ("fromnodeid", "tonodeid"),
    ("pre", "post"),
)
_END_WORDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("sender", "receiver"),
    ("parent", "child"),
    ("query", "subject"),
    ("query", "reference"),
    ("query", "target"),
    ("qseq", "sseq"),
)
_OF_ONE_KIND = re.compile(
    "friend|follow|cit(ing|ed)|neighbo|other|partner|contact|start|end$|head|tail|left|right"
    "|alter|caller|recipient|source|target|node|first|second"
)
_END_MARKS = (("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("row", "col"), ("0", "1"))


def fold(name: object) -> str:
    """A name without its case, padding or Unicode form, for matching."""
    return unicodedata.normalize("NFC", str(name)).strip().casefold()


def _words(names: Sequence[object]) -> list[str]:
    return [re.sub(r"[\W_]", "", fold(name)) for name in names]


def end_columns(names: Sequence[object]) -> tuple[int, int] | None:
    """Where a header has the usual names for the two ends of an edge."""
    words = _words(names)
    for source, target in _END_NAMES:
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None


def worded_ends(names: Sequence[object]) -> tuple[int, int] | None:
    """Where two names differ only as "from" and "to" do.

    >>> worded_ends(["edge", "SrcNId", "DstNId"]), worded_ends(["x", "y"])
    ((1, 2), None)
    """
    return _differing(_words(names), _END_WORDS)


def twin_columns(names: Sequence[object]) -> tuple[int, int] | None:
    """Where two names may be those of an edge's ends, as gene1 and gene2 are, and x1 and x2 too."""
    return _differing(_words(names), _END_WORDS + _END_MARKS)


def two_kinds(names: Sequence[object]) -> bool:
    """Whether the names of an edge's two ends are those of different kinds of thing.

    >>> [two_kinds(pair) for pair in (["userId", "movieId"], ["user", "friend"], ["u", "v"])]
    [True, False, False]
    """
    stems = [re.sub(r"(id|idx|index|no|number)$", "", word) for word in _words(names)]
    if end_columns(names) or twin_columns(names) or stems[0] in stems[1] or stems[1] in stems[0]:
        return False
    return all(len(s) > 2 and s.isalpha() and not _OF_ONE_KIND.search(s) for s in stems)


def _differing(words: list[str], pairs: Sequence[tuple[str, str]]) -> tuple[int, int] | None:
    for column, word in enumerate(words[:20]):
        for one, other in pairs:
            for at in (match.start() for match in re.finditer(one, word)):
                twin = word[:at] + other + word[at + len(one) :]
                if twin in words:
                    return column, words.index(twin)
    return None


def pick_key(names: Sequence[str], noun: str, context: Context) -> str | None:
    """The name that --key picks, if it was given."""
    key = context.reading.key
    if key is None or key in names:
        return key
    for name in names:
        if fold(name) == fold(key):
            return name
    raise InputError(f"there is no {noun} {show(key)}: --key may be {listing([*map(show, names)])}")
