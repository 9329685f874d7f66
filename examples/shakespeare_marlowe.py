"""Seven plays as a directed network: Edward III is shared between Shakespeare and Marlowe."""

import pandas as pd
from common import shared_folder

import hoc_dist

PAPER = [
    ["Cymbeline", "Othello", "Coriolanus", "Edward III"],
    ["Edward III", "Edward II", "The Jew of Malta"],
    ["Tamburlaine", "Edward II", "The Jew of Malta"],
]


def cluster(shared, seed=0, shape="uniform"):
    return hoc_dist.cluster(
        shared / "paper/shakespeare_marlowe.csv",
        kind="matrix",
        directed=True,
        noise=0.5,
        noise_unit="min-distance",
        noise_shape=shape,
        seed=seed,
        progress=False,
    )


def papers_covering(run):
    """The covering with the paper's blocks, if some delta gives it."""
    c = pd.DataFrame(run.cut_metric.compute(), run.ids, run.ids)
    # If any delta does, so does the least one at which each of those blocks holds together.
    covering = run.covering(max(c.loc[block, block].max(axis=None) for block in PAPER))
    return covering if covering.blocks == PAPER else None


if __name__ == "__main__":
    shared = shared_folder()
    for shape in ("uniform", "gaussian"):
        coverings = (papers_covering(cluster(shared, seed, shape)) for seed in range(20))
        found = [covering for covering in coverings if covering is not None]
        deltas = [covering.delta for covering in found]
        print(
            f"With {shape} noise, {len(found)} of 20 seeds give the paper's blocks, "
            f"at deltas from {min(deltas):.3f} to {max(deltas):.3f}. The first:"
        )
        for position, block in enumerate(found[0].blocks):
            targets = [target for source, target in found[0].edges if source == position]
            print(f"  block {position}: {', '.join(block)}; influences {targets or 'none'}")
