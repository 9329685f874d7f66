"""The settings that say how to read the input. Standard library only: --help imports this."""

import argparse
import codecs
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_FEATURES, MAX_NODES
from hoc_dist.validation import check_choice, check_switch, check_whole

KINDS = ("points", "matrix", "edges", "cut-metric")
WEIGHTS = ("distance", "strength")
SYMMETRIZE = ("max", "min", "mean")
INPUT_FORMATS = ("csv", "excel", "parquet", "npy", "npz", "zarr", "phylip", "graphml", "mtx")

_CHOICES: dict[str, tuple[str, ...]] = {
    "kind": KINDS,
    "weights": WEIGHTS,
    "symmetrize": SYMMETRIZE,
    "input_format": INPUT_FORMATS,
    "decimal": (".", ","),
}
_SWITCHES = ("directed", "standardize", "header")
_RANGES = {"pca": (1, MAX_FEATURES), "skip_rows": (0, MAX_NODES)}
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

    def __post_init__(self) -> None:
        self._check_values()
        self._check_columns()
        self._check_text()
        if self.directed and self.symmetrize:
            raise InputError("give --directed or --symmetrize, not both")
        if self.kind == "cut-metric" and self.weights == "strength":
            raise InputError("a cut metric holds distances: drop --weights strength")
        if self.delimiter is not None and self.delimiter == self.decimal:
            raise InputError("--delimiter and --decimal must differ")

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
            raise InputError("--id must name one column; to give ids, use a DataFrame's index")
        ignore: object = () if self.ignore is None else self.ignore
        many = isinstance(ignore, Iterable) and not isinstance(ignore, str)
        self._set("ignore", tuple(ignore) if many else (ignore,))  # type: ignore[arg-type]
        if self.key is not None and not isinstance(self.key, str):
            raise InputError(f"--key must be a name, not {self.key!r}")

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

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def add_arguments(parser: argparse._ActionsContainer) -> None:
    """Add one flag for each field of `Reading` to a parser or group, under the field's name."""
    add = parser.add_argument
    add("--kind", choices=KINDS, help="what the input holds (default: points)")
    add(
        "--weights",
        choices=WEIGHTS,
        help="what a matrix or edges measure; strength w is distance 1/w (default: distance)",
    )
    add("--id", metavar="COLUMN", help="the column of node ids (default: a leading text column)")
    add(
        "--ignore",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a column to leave out, or a pattern such as 'label*'; may be repeated",
    )
    add("--directed", action="store_true", help="keep the direction of a matrix or of edges")
    add("--symmetrize", choices=SYMMETRIZE, help="join the two directions' values, as given")
    add("--standardize", action="store_true", help="scale each feature to mean 0 and sd 1")
    add("--pca", metavar="N", type=int, help="keep the first N principal components")
    add("--input-format", choices=INPUT_FORMATS, help="default: from the content and the name")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1252 (default: detected)")
    add("--delimiter", metavar="MARK", help="one character, tab or space (default: detected)")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ',' (default: detected)")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns (default: detected)",
    )
    add("--skip-rows", metavar="N", type=int, help="lines above the table (default: detected)")
    add("--key", metavar="NAME", help="the Excel sheet, .npz or Zarr array, or edge weight to read")
