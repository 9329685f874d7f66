"""The keywords of `cluster`, for type checkers and for the messages that Python users read."""

import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypedDict

from hoc_dist.errors import InputError
from hoc_dist.pipeline.target import TILES
from hoc_dist.reading import INPUT_FORMATS, KINDS, SYMMETRIZE, WEIGHTS
from hoc_dist.settings import METHODS, NOISE_SHAPES, NOISE_UNITS

Location = str | os.PathLike[str]
Columns = Hashable | Sequence[Hashable] | None


class Keywords(TypedDict, total=False):
    """All but `detach` and `dry_run`, which change what is returned."""

    kind: str | None
    weights: str | None
    id: Hashable | None
    ids: Sequence[Hashable] | Location | None
    features: Columns
    ignore: Columns
    source: Hashable | None
    target: Hashable | None
    weight_column: Hashable | None
    transpose: bool
    directed: bool
    symmetrize: str | None
    standardize: bool
    pca: int | None
    missing: str | None
    categories: Columns
    counts: bool | None
    bipartite: bool
    prepare: str | None
    input_format: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    skip_rows: int | None
    skip_first: int | None
    skip_last: int | None
    key: str | None
    method: str | Callable[..., Any] | None
    metric: str
    neighbours: int | None
    trials: int | None
    seed: int
    noise: float | None
    noise_unit: str
    noise_shape: str
    dither: str | None
    perturbation: Callable[..., Any] | None
    sample: int | str | None
    export: Location | None
    bad_rows: Location | None
    store: Location | None
    out: Location | None
    tiles: str | None
    chunk: int | None
    overwrite: bool
    extend: bool
    storage_options: Mapping[str, Any] | None
    client: Any
    scheduler: Location | None
    workers: int | None
    memory: int | str | None
    progress: bool
    delta: float | Iterable[float] | None
    groups: int | None
    share: float | None
    max_blocks: int | None


_TYPES = {**Keywords.__annotations__, "detach": bool, "dry_run": bool}
_SWITCHES = {"header", "counts", *(name for name, kind in _TYPES.items() if kind is bool)}
_WORDS = {
    *INPUT_FORMATS,
    *KINDS,
    *SYMMETRIZE,
    *WEIGHTS,
    *METHODS,
    *NOISE_SHAPES,
    *NOISE_UNITS,
    *TILES,
    *("all", "none", "fill", "drop", "hamming"),
}
_VALUE = r"'[^']*'|\"[^\"]*\"|\d(?:[\d.e+-]*\d)?(?![\w])|[a-z]+(?:-[a-z]+)?\b"
# Commands in backticks and quoted values stay as they are.
_FLAG = re.compile(rf"`[^`]*`|(?<![\w'\"-])--([a-z][a-z-]*)(?: ({_VALUE}))?( (?=--))?")

command_line = contextvars.ContextVar("command_line", default=False)


def as_keywords(message: str) -> str:
    """Turn the flags in a message into keywords.

    >>> as_keywords("give --kind matrix --weights strength, or --no-header; raise --max-blocks")
    "give kind='matrix', weights='strength', or header=False; raise max_blocks"
    >>> as_keywords("give --missing drop, or --no-counts")
    "give missing='drop', or counts=False"
    """

    def keyword(found: re.Match[str]) -> str:
        name, value, more = (found[1] or "").replace("-", "_"), found[2], found[3]
        off = name in ("no_header", "no_counts")
        if not off and name not in _TYPES:
            return found[0]
        name, rest = "store" if name == "out" else name, f" {value}" if value else ""
        if off:
            name = f"{name[3:]}=False"
        elif name in _SWITCHES:
            name += "=True"
        elif value and (value in _WORDS or not value[0].isalpha()):
            name, rest = f"{name}={value!r}" if value in _WORDS else f"{name}={value}", ""
        return name + rest + ("" if not more else " " if rest else ", ")

    return _FLAG.sub(keyword, message)


def _warn_in_keywords(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.WARNING and not command_line.get():
        record.msg, record.args = as_keywords(record.getMessage()), ()
    return True


logging.getLogger("hoc_dist").addFilter(_warn_in_keywords)


@contextlib.contextmanager
def naming_keywords() -> Iterator[None]:
    """Let refusals name keywords, unless the command line is asking. Also a decorator."""
    try:
        yield
    except InputError as error:
        if not command_line.get():
            error.args = (as_keywords(str(error)),)
        raise
