"""The settings that say how to read the input. Standard library only: --help imports this."""

import argparse
import codecs
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, fields
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_FEATURES, MAX_NODES
from hoc_dist.validation import check_choice, check_switch, check_whole, flag

KINDS = ("points", "matrix", "edges", "cut-metric")
WEIGHTS = ("distance", "strength", "similarity")
SYMMETRIZE = ("max", "min", "mean")
MISSING = ("refuse", "fill", "drop")
# What --prepare auto does, each where it applies.
STEPS = ("gaps", "categories", "columns", "scale", "weigh", "counts", "strengths")
INPUT_FORMATS = (
    *("csv", "excel", "parquet", "arrow", "json", "brackets", "arff", "word2vec"),
    *("npy", "npz", "zarr", "h5ad", "mtx", "phylip"),
    *("graphml", "gexf", "gml", "pajek", "sif", "edgelist", "adjlist"),
)

_CHOICES: dict[str, tuple[str, ...]] = {
    "kind": KINDS,
    "weights": WEIGHTS,
    "symmetrize": SYMMETRIZE,
    "input_format": INPUT_FORMATS,
    "decimal": (".", ","),
    "missing": MISSING,
}
_SWITCHES = ("directed", "standardize", "header", "transpose", "counts", "bipartite")
_RANGES = {
    "pca": (1, MAX_FEATURES),
    **dict.fromkeys(("skip_rows", "skip_first", "skip_last"), (0, MAX_NODES)),
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Reading:
    """What the input is and how to read it. Checked when made; None means "not said".

    >>> Reading(ignore="label", delimiter="tab").ignore
    ('label',)
    """

    kind: str | None = None
    weights: str | None = None
    id: Hashable | None = None
    ignore: tuple[Hashable, ...] = ()
    directed: bool = False
    symmetrize: str | None = None
    standardize: bool = False
    pca: int | None = None
    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    key: str | None = None
    ids: Sequence[Hashable] | str | None = field(default=None, repr=False)
    features: tuple[Hashable, ...] = ()
    source: Hashable | None = None
    target: Hashable | None = None
    weight_column: Hashable | None = None
    transpose: bool = False
    skip_first: int | None = None
    skip_last: int | None = None
    missing: str | None = None
    categories: tuple[Hashable, ...] = ()
    counts: bool | None = None
    bipartite: bool = False
    prepare: str | None = None

    def __post_init__(self) -> None:
        self._check_values()
        self._check_columns()
        self._check_ids()
        self._check_text()
        self._check_preparing()
        if self.directed and self.symmetrize:
            raise InputError("give --directed or --symmetrize, not both")
        if self.kind == "cut-metric" and self.weights not in (None, "distance"):
            raise InputError(f"a cut metric holds distances: drop --weights {self.weights}")
        if self.delimiter == self.decimal == ".":
            raise InputError("--delimiter and --decimal must differ")

    @property
    def steps(self) -> frozenset[str]:
        """The steps of preparing that are on.

        >>> sorted(Reading(prepare="scale,gaps").steps), len(Reading(prepare="no-scale").steps)
        (['gaps', 'scale'], 6)
        """
        words = set((self.prepare or "none").split(",")) - {"none"}
        off = {word.removeprefix("no-") for word in words if word.startswith("no-")}
        on = STEPS if off or "auto" in words else words
        return frozenset(on) - off

    @property
    def gaps(self) -> str:
        """What to do with a gap in a point: one of `MISSING`."""
        return self.missing or ("fill" if "gaps" in self.steps else "refuse")

    @property
    def named_categories(self) -> tuple[Hashable, ...]:
        return () if self.categories in (("auto",), ("none",)) else self.categories

    @property
    def may_take_categories(self) -> bool:
        return self.categories != ("none",) and bool(self.categories or "categories" in self.steps)

    def given(self) -> dict[str, object]:
        """The settings that were said, but for the ids, which a store keeps with the input."""
        said = ((f.name, getattr(self, f.name), f.default) for f in fields(Reading))
        return {name: value for name, value, unset in said if name != "ids" and value != unset}

    def _check_values(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():
            if name in _CHOICES:
                check_choice(name, value, _CHOICES[name])
            elif name in _SWITCHES:
                self._set(name, check_switch(name, value))
            elif name in _RANGES:
                self._set(name, check_whole(name, value, *_RANGES[name]))

    def _check_columns(self) -> None:
        if not isinstance(self.id, Hashable):
            raise InputError("--id must name one column; to give the ids themselves, use --ids")
        for name in ("source", "target", "weight_column"):
            if not isinstance(getattr(self, name), Hashable):
                raise InputError(f"{flag(name)} must name one column")
        for name in ("ignore", "features", "categories"):
            given = getattr(self, name)
            many = isinstance(given, Iterable) and not isinstance(given, str)
            self._set(name, tuple(given) if many else () if given is None else (given,))
        if self.key is not None and not isinstance(self.key, str):
            raise InputError(f"--key must be a name, not {self.key!r}")

    def _check_ids(self) -> None:
        ids: Any = self.ids
        if ids is None:
            return
        if self.id is not None:
            raise InputError("give --id or --ids, not both")
        if isinstance(ids, str | os.PathLike):
            self._set("ids", os.fsdecode(ids))
        elif hasattr(ids, "to_pylist"):  # Arrow's elements are not Python's
            self._set("ids", tuple(ids.to_pylist()))
        elif isinstance(ids, Iterable) and not isinstance(ids, Set | Mapping | bytes):
            self._set("ids", tuple(ids))
        else:
            raise InputError("--ids must be a list with one id for each node, in order")

    def _check_text(self) -> None:
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown: try utf-8, utf-16 or cp1252"
                ) from None
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(str(self.delimiter), str(self.delimiter))
            if len(mark) != 1 or mark in '"\r\n\0' or not mark.isascii():
                raise InputError(
                    f"--delimiter must be one character, tab or space, not {self.delimiter!r}"
                )
            self._set("delimiter", mark)

    def _check_preparing(self) -> None:
        if self.counts and self.standardize:
            raise InputError("--counts scales the genes already: drop --standardize")
        if self.counts and self.categories not in ((), ("none",)):
            raise InputError("give --counts or --categories, not both")
        if self.prepare is None:
            return
        known = {"auto", *STEPS, *(f"no-{step}" for step in STEPS)}
        words = [word.strip() for word in str(self.prepare).split(",")]
        if not isinstance(self.prepare, str) or (words != ["none"] and not known >= set(words)):
            raise InputError(
                f"--prepare must be auto, none, or some of {', '.join(STEPS)} with commas between "
                f"them, where no-STEP means all the others; not {self.prepare!r}"
            )
        self._set("prepare", ",".join(words))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class RunReading(Reading):
    """A reading for a run whose metric is known, so that values that do not suit it are seen."""

    metric: str = "euclidean"


def add_arguments(parser: argparse._ActionsContainer) -> None:
    """Add one flag for each field of `Reading` to a parser or group, under the field's name."""
    add = parser.add_argument
    add("--kind", choices=KINDS, help="what the input holds (default: points)")
    add(
        "--weights",
        choices=WEIGHTS,
        help="what a matrix or edges measure: a strength w is the distance 1/w, and a similarity "
        "is the greatest value minus w (default: distance)",
    )
    add("--id", metavar="COLUMN", help="the column of node ids (default: a leading text column)")
    add(
        "--ignore",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column to leave out, or a pattern such as 'label*'; may be repeated",
    )
    add("--ids", metavar="FILE", help="a file with one id on each line, for an input with none")
    add(
        "--features",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column to cluster by, a pattern, or FIRST:LAST; may be repeated (default: a column "
        "of vectors, or else all numbers)",
    )
    add("--source", metavar="COLUMN", help="the column of each edge's first end")
    add("--target", metavar="COLUMN", help="the column of each edge's second end")
    add("--weight-column", metavar="COLUMN", help="the column of each edge's weight")
    add("--transpose", action="store_true", help="the nodes are the columns, not the rows")
    add("--directed", action="store_true", help="keep the direction of a matrix or of edges")
    add("--symmetrize", choices=SYMMETRIZE, help="join the two directions' values, as given")
    add("--standardize", action="store_true", help="scale each feature to mean 0 and sd 1")
    add("--pca", metavar="N", type=int, help="keep the first N principal components")
    add(
        "--prepare",
        metavar="STEPS",
        help=f"auto, none, or some of {','.join(STEPS)}; no-STEP means all the others "
        "(default: auto for --method auto, and else none)",
    )
    add(
        "--missing",
        choices=MISSING,
        help="what to do with gaps: fill them from the nearest rows, or drop their rows "
        "(default: fill under auto, and else refuse)",
    )
    add(
        "--categories",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column of categories to cluster by, which may be repeated; or auto for all, or "
        "none (default: none, but all under auto if no column holds numbers)",
    )
    add(
        "--counts",
        action=argparse.BooleanOptionalAction,
        help="whether the values are raw counts, to be normalised and reduced as those of cells "
        "are (default: detected under auto)",
    )
    add("--bipartite", action="store_true", help="an edge's two ends are different kinds of node")
    add(
        "--input-format",
        choices=INPUT_FORMATS,
        metavar="NAME",
        help=f"one of {', '.join(INPUT_FORMATS)} (default: from the content and the name)",
    )
    add("--encoding", metavar="NAME", help="of a text file, such as cp1252 (default: detected)")
    add("--delimiter", metavar="MARK", help="one character, tab or space (default: detected)")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ',' (default: detected)")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns (default: detected)",
    )
    add("--skip-rows", metavar="N", type=int, help="lines above the table (default: detected)")
    add("--skip-first", metavar="N", type=int, help="rows under the header to leave out")
    add("--skip-last", metavar="N", type=int, help="rows at the end to leave out, such as totals")
    add(
        "--key",
        metavar="NAME",
        help="the sheet, array, AnnData element, file in a zip, or edge attribute to read",
    )
