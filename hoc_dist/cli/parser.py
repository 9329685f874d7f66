"""The commands and their flags. Standard library only."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from hoc_dist import reading
from hoc_dist._version import __version__
from hoc_dist.cli import cut_flags
from hoc_dist.credentials import redact
from hoc_dist.limits import DEFAULT_MAX_BLOCKS
from hoc_dist.settings import DITHERS, METHODS, NEIGHBOURS, NOISE_SHAPES, NOISE_UNITS, Settings

Parser = argparse.ArgumentParser

# The flags that most people need, which --help lists first.
_FOR_GROUPS = ("-k", "--id", "--ignore", "--metric", "--out", "--export")
_FIRST = {
    "groups": _FOR_GROUPS,
    "tree": _FOR_GROUPS,
    "report": ("--out", "-k", "--id", "--ignore", "--metric", "--labels"),
    "place": ("-k", "--id", "--export", "--by-node"),
    "run": ("--out", "--kind", "--id", "--ignore", "--metric", "--method"),
}


class _OneLineParser(Parser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {redact(message)} (see {self.prog} --help)\n")


class _OneOrMore(argparse.Action):
    """Keep one name as it is, and several, as from a shell's glob, as a list."""

    def __call__(self, _: Any, args: Any, values: Any, __: Any = None) -> None:
        setattr(args, self.dest, values[0] if len(values) == 1 else values)


def _data(parser: Parser, name: str, metavar: str, text: str) -> None:
    parser.add_argument(name, nargs="+", action=_OneOrMore, metavar=metavar, help=text)


def _common(parser: Parser) -> None:
    add = parser.add_argument_group("where to run, and what to print").add_argument
    add("--workers", type=int, metavar="N", help="threads of this process (default: all cores)")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler's address or file (default: DASK_SCHEDULER_ADDRESS, if set)",
    )
    add("--memory", metavar="SIZE", help="the most that one process may use, such as 4GiB")
    add("--format", choices=("text", "json", "csv"), default="text", help="of standard output")
    add("-q", "--quiet", action="store_true", help="show warnings and errors, but no progress")


def _delta(parser: Parser, text: str, required: bool = False) -> None:
    parser.add_argument(
        "--delta", type=float, action="append", metavar="D", required=required, help=text
    )


def _max_blocks(parser: Parser) -> None:
    text = f"stop past this many blocks in a covering (default: {DEFAULT_MAX_BLOCKS:,})"
    parser.add_argument("--max-blocks", type=int, metavar="N", help=text)


def _share(parser: Parser) -> None:
    text = (
        "how readily groups share nodes: 0 for never, 2 for more (default: 1, fitted to the data)"
    )
    parser.add_argument("--share", type=float, metavar="S", help=text)


def _export(parser: Parser, formats: str) -> None:
    parser.add_argument("--export", metavar="FILE", help=f"also write the result as {formats}")


def _bad_rows(add: Any) -> None:
    text = "list bad rows and shards in this .parquet or .csv, and go on without them"
    add("--bad-rows", metavar="FILE", help=text)


def _job(parser: Parser, plan: bool = True) -> None:
    add = parser.add_argument
    if plan:
        add("--dry-run", action="store_true", help="print the plan: tasks, memory and disk")
    add("--detach", action="store_true", help="hand the job to the scheduler and return")


def _run(parser: Parser) -> None:
    add = parser.add_argument
    _data(parser, "input", "INPUT", "a file or URL of points, a matrix or edges; or shards")
    add("--out", required=True, metavar="STORE", help="a folder or URL; the same command resumes")
    _delta(parser, "print the covering at this resolution; may be repeated")
    add("--groups", type=int, metavar="K", help="print K overlapping groups")
    _share(parser)
    _max_blocks(parser)
    add("--export", metavar="FOLDER/", help="also write every row's group there, as Parquet")
    _job(parser)
    _clustering(parser, "ward; single if directed")


def _clustering(parser: Parser, method: str) -> None:
    """Add the flags that say how data becomes a store."""
    reading.add_arguments(parser.add_argument_group("the input"))
    add, default = parser.add_argument_group("the trials").add_argument, Settings()
    own = "graph and auto have their own"
    add("--method", metavar="|".join(METHODS), help=f"(default: {method})")
    add("--metric", metavar="NAME", help=f"any of SciPy's, for points (default: {default.metric})")
    add("--neighbours", type=int, metavar="K", help=f"for graph and auto (default: {NEIGHBOURS})")
    add("--trials", type=int, metavar="J", help=f"(default: {default.trials}; {own})")
    add("--seed", type=int, metavar="N", help=f"(default: {default.seed})")
    add(
        "--noise", type=float, metavar="X", help=f"in noise units (default: {default.noise}; {own})"
    )
    add("--noise-unit", choices=NOISE_UNITS, help=f"(default: {default.noise_unit})")
    add("--noise-shape", choices=NOISE_SHAPES, help=f"(default: {default.noise_shape})")
    add(
        "--dither", choices=DITHERS, help="what graph's trials disturb (default: links; auto: data)"
    )
    add = parser.add_argument_group("more rows than one machine holds").add_argument
    add(
        "--sample",
        metavar="N",
        help="fit at most N rows, and place the rest; or all "
        "(default for auto: all, or else as many as the memory holds)",
    )
    _bad_rows(add)
    add = parser.add_argument_group("the store").add_argument
    add("--overwrite", action="store_true", help="replace the run that the store holds")
    add("--extend", action="store_true", help="add trials to that run, until it has --trials")
    add(
        "--tiles",
        choices=("stored", "on-demand"),
        help="write all n x n values, or make them from the trials when asked "
        "(default: on-demand for graph and auto, or else stored)",
    )
    add("--chunk", type=int, metavar="N", help="the side of a tile; no effect on the result")


def clustering_defaults() -> dict[str, Any]:
    """Return the name of each flag that only data can take, with its value when it is not given."""
    _clustering(parser := Parser(), "")
    return vars(parser.parse_args([]))


def _groups(parser: Parser) -> None:
    parser.add_argument(
        "-k", type=int, metavar="K", help="the number of groups (default: suggested)"
    )
    cut_flags.add_arguments(parser)
    _share(parser)


def _groups_output(parser: Parser) -> None:
    _export(
        parser, ".csv, .parquet, .xlsx or CDlib's .json; or FOLDER/ for Parquet, a part a shard"
    )
    text = "with --format csv or --export: one row a node"
    parser.add_argument("--by-node", action="store_true", help=text)


def _put_first(parser: Parser, flags: Sequence[str]) -> None:
    """Move some flags to the top of --help, and keep the rest out of its usage line."""
    first = parser.add_argument_group("most used")
    parser._action_groups.insert(1, parser._action_groups.pop())
    for action in filter(None, map(parser._option_string_actions.get, flags)):
        home = next(group for group in parser._action_groups if action in group._group_actions)
        home._group_actions.remove(action)
        first._group_actions.append(action)
    needed = (" ".join([*a.option_strings, str(a.metavar)]) for a in parser._actions if a.required)
    parser.usage = f"%(prog)s {' '.join(needed)} [options]"


def make_parser() -> Parser:
    parser = _OneLineParser(
        prog="hoc-dist",
        description="Hierarchical overlapping clustering: which groups there are, and who sits "
        "between them.",
        epilog="Start with: hoc-dist groups points.csv",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hoc-dist {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Parser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if name in ("groups", "tree", "report"):
            _data(sub, "data", "DATA|STORE", "a data file, shards (a folder or a glob), or a store")
        elif name != "run":
            sub.add_argument("store", metavar="STORE", help="the --out of a run")
        return sub

    groups = command("groups", "print which groups there are, and who sits between them")
    _groups(groups)
    _groups_output(groups)
    add = groups.add_argument
    add("--name", action="append", metavar="G=NAME", help="name a group; the store keeps the name")
    add(
        "--out",
        dest="store",
        metavar="STORE",
        help="keep the run of DATA here (default: temporary)",
    )
    _job(groups)
    _clustering(groups, "auto")

    tree = command("tree", "print the hierarchy: groups within groups, and which splits are real")
    cut_flags.add_tree_arguments(tree)
    _export(tree, ".csv, .parquet, .json or .graphml")
    text = "keep the run of DATA here (default: temporary)"
    tree.add_argument("--out", dest="store", metavar="STORE", help=text)
    _clustering(tree, "auto")

    report = command("report", "write one HTML page that works offline")
    add = report.add_argument
    add("--out", required=True, metavar="FILE.html", help="the page to write")
    _groups(report)
    _delta(report, "a resolution to show beside the levels; may be repeated")
    add(
        "--layout",
        action="append",
        metavar="NAME",
        help="the map: a stored layout such as X_umap; or twice, for two columns",
    )
    add("--labels", metavar="COLUMN", help="colour the map by this column at first")
    add("--store", metavar="STORE", help="keep the run of DATA here (default: temporary)")
    _clustering(report, "auto")

    place = command("place", "put new rows into the groups of a run")
    _data(place, "input", "DATA", "new points or shards of them, or their distances to the nodes")
    _groups(place)
    _groups_output(place)
    _bad_rows(place.add_argument)
    _job(place, plan=False)
    reading.add_arguments(place.add_argument_group("the new rows (default: as the run's input)"))

    _run(command("run", "cluster noisy copies of the data into a store, and sum up the answer"))

    levels = command("levels", "list the resolutions worth a look")
    _max_blocks(levels)
    _export(levels, "the nesting of their blocks, in .graphml")

    cover = command("cover", "print the exact blocks at a resolution")
    _delta(cover, "the resolution; may be repeated", required=True)
    _max_blocks(cover)
    cover.add_argument("--classes", action="store_true", help="cover by neighbourhoods instead")
    _export(cover, ".csv, .parquet, CDlib's .json, or .graphml (influences; nesting if several)")

    tiles = command("tiles", "write the tiles of an on-demand store, for other readers of Zarr")
    tiles.add_argument("--detach", action="store_true", help="hand the job to the scheduler")

    command("status", "print the state of the store's job")
    wait = command("wait", "wait for the store's job; exit with 1 unless it ends well")
    wait.add_argument("--timeout", type=float, metavar="SECONDS", help="give up after this long")
    command("cancel", "stop the store's job; the same run resumes it")
    for name, sub in commands.choices.items():
        _common(sub)
        if name in _FIRST:
            _put_first(sub, _FIRST[name])
    return parser
