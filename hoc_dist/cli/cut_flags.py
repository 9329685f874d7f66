"""The flags that choose a cut through the hierarchy. Standard library only."""

import argparse


def _ids(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts):
        raise argparse.ArgumentTypeError(
            f"give ids with commas between them, such as 3,7, not {text!r}"
        )
    return list(map(int, parts))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that takes -k."""
    add = parser.add_argument
    add("--layer", type=int, metavar="L", help="one layer of the hierarchy; 0 is the coarsest")
    text = "these groups of the hierarchy, and as few others as cover the rest"
    add("--choose", type=_ids, metavar="ID,ID", help=text)


def add_tree_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `tree`."""
    add = parser.add_argument
    add("--under", type=int, default=0, metavar="ID", help="print the groups inside this one")
    add("--all", action="store_true", help="print every group, and not just a screenful")
    text = "with --format csv or --export: one row a node, with its group at each layer"
    add("--by-node", action="store_true", help=text)
