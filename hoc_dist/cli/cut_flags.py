"""The flags that choose a cut through the hierarchy. Standard library only."""

import argparse
import os

from hoc_dist.credentials import redact


def _ids(text: str, sign: str = ",") -> list[int]:
    parts = [part.strip() for part in text.split(sign)]
    if not all(part.isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(
            f"give ids with commas between them, such as 3,7, not {text!r}"
        )
    return list(map(int, parts))


def _choice(text: str) -> list[list[int]] | str:
    """The ids of each group's parts, or the name of a file that has them."""
    if text.lower().endswith(".json"):
        return _present(text)
    return [_ids(group, "+") for group in text.split(",")]


def _present(name: str) -> str:
    """Refuse a mistyped name now, and not after the trials."""
    if "://" not in name and not os.path.exists(os.path.expanduser(name)):
        raise argparse.ArgumentTypeError(f"there is no {redact(name)}")
    return name


def _like(parser: argparse.ArgumentParser) -> None:
    text = "carry ids, names and colours over from this earlier run, and say what has changed"
    parser.add_argument("--like", type=_present, metavar="STORE", help=text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that takes -k. Only `groups` changes what a store keeps."""
    command, add = parser.prog.rpartition(" ")[2], parser.add_argument
    parser.set_defaults(like=None, split=None, merge=None, keep=False, reset=False)
    add("--layer", type=int, metavar="L", help="one layer of the hierarchy; 0 is the coarsest")
    text = (
        "these groups of the hierarchy (5+7 for two as one), and as few others as cover the rest; "
        "or the .json file that a report saved"
    )
    add("--choose", type=_choice, metavar="ID,ID", help=text)
    if command != "place":
        _like(parser)
    if command == "groups":
        about = "The store keeps the result of --choose, --split and --merge, for later commands."
        add = parser.add_argument_group("your own groups", about).add_argument
        text = "divide the group with this id into its parts; may be repeated"
        add("--split", type=_ids, action="extend", metavar="ID", help=text)
        text = "make one group of those with these ids; may be repeated"
        add("--merge", type=_ids, action="append", metavar="ID,ID", help=text)
        add("--keep", action="store_true", help="keep the groups of -k or --layer likewise")
        add("--reset", action="store_true", help="go back to the suggested groups; names stay")


def add_tree_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `tree`."""
    add = parser.add_argument
    add("--under", type=int, metavar="ID", help="print the parts that --split makes of this group")
    add("--all", action="store_true", help="print every group, and not a screenful")
    text = "with --format csv or --export: one row a node, with its group at each layer"
    add("--by-node", action="store_true", help=text)
    add("--name", action="append", metavar="ID=NAME", help="name a group; the store keeps the name")
    _like(parser)
