"""Two clouds and a bridge. Single linkage chains them at once; dither tells the clouds apart."""

import pandas as pd
from common import print_levels, shared_folder

import hoc_dist


def cluster(shared, seed=0):
    """The run, with each point's coordinates as its id."""
    points = pd.read_csv(shared / "paper/dumbbell.csv").set_index(["x", "y"], drop=False)
    return hoc_dist.cluster(
        points, method="single", noise=1, noise_unit="min-distance", seed=seed, progress=False
    )


if __name__ == "__main__":
    shared = shared_folder()
    run = cluster(shared)
    best = print_levels(run)[0]
    print(f"Shared at delta {best.delta}:", *run.covering(best.delta).overlap)
    print("Shared between two groups:", *run.groups(2).overlap)
    print("\nThe best level on ten seeds:")
    for seed in range(10):
        run = cluster(shared, seed)
        covering = run.covering(run.levels()[0].delta)
        sizes = [len(block) for block in covering.blocks]
        print(f"delta {covering.delta}: blocks of {sizes}, {len(covering.overlap)} shared")
