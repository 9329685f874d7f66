"""Three authors, and Eastward Ho, which Chapman and Jonson wrote with Marston."""

from functools import partial

from common import coverings_that_share, mistakes, print_blocks, shared_folder
from word_networks import distances_to_authors

import hoc_dist

AUTHORS = ["Shakespeare", "Chapman", "Jonson"]
JOINT = "Eastward Ho"


if __name__ == "__main__":
    plays = distances_to_authors(shared_folder() / "data/plays", AUTHORS)
    plays = plays[plays.author.isin(AUTHORS) | (plays.index == JOINT)]
    solo = plays.index != JOINT
    points = plays[["Chapman", "Jonson"]].sub(plays.Shakespeare, axis="index")

    for unit in ("min-distance", "spacing"):  # the paper's, and our default
        cluster = partial(
            hoc_dist.cluster, points, method="average", noise=1, noise_unit=unit, progress=False
        )
        run = cluster()
        right = solo.sum() - mistakes(run.groups(3).labels[solo], plays.author[solo])
        print(f"Noise 1 x {unit}: {right} of {solo.sum()} solo plays are with their author")
        best = run.covering(run.levels()[0].delta)
        print(f"At delta {best.delta}:")
        print_blocks(best, plays.author)
        seeds = sum(bool(coverings_that_share(cluster(seed=seed), [JOINT])) for seed in range(10))
        print(f"A suggested level shares {JOINT} for {seeds} of 10 seeds.\n")
