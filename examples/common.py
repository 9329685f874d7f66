"""What the examples of the paper's experiments share."""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment


def shared_folder():
    """The folder with `data/` and `paper/`: the argument, HOC_DIST_SHARED, or ../shared."""
    default = os.environ.get("HOC_DIST_SHARED", Path(__file__).resolve().parents[2] / "shared")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else default)
    if not (folder / "paper").is_dir():
        sys.exit(f"no data in {folder}: name the folder that holds data/ and paper/")
    return folder


def tally(items):
    """Such as '35 x Shakespeare, 1 x Fletcher'."""
    return ", ".join(f"{count} x {item}" for item, count in Counter(items).most_common())


def print_levels(run):
    levels = run.levels()
    print("Clusterable." if levels.clusterable else "Not clusterable: no useful zero of overlap.")
    for level in levels:
        sizes = tally(len(block) for block in run.covering(level.delta).blocks)
        print(
            f"delta {level.low:.3f} to {level.high:.3f}: {level.n_blocks} blocks "
            f"({sizes} nodes), {level.n_overlap} shared"
        )
    return levels


def coverings_that_share(run, nodes):
    """The coverings at the suggested levels, best first, in which all of `nodes` are shared."""
    coverings = run.coverings(level.delta for level in run.levels())
    return [covering for covering in coverings if set(nodes) <= set(covering.overlap)]


def print_blocks(result, authors):
    for block in result.blocks:
        print("  block:", tally(authors[block]))
    print("  shared:", ", ".join(result.overlap) or "none")


def mistakes(labels, truth):
    """The number of nodes that the best one-to-one matching of labels to the truth gets wrong."""
    table = pd.crosstab(np.asarray(labels), np.asarray(truth)).to_numpy()
    return len(truth) - table[linear_sum_assignment(table, maximize=True)].sum()
