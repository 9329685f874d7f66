"""The flags that choose a cut through the hierarchy. Standard library only."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that takes -k."""


def add_tree_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `tree`."""
