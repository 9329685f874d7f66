"""Who wrote it? Each play is a point on a line from Fletcher's style to Shakespeare's."""

from functools import partial

from common import coverings_that_share, print_blocks, shared_folder
from word_networks import distances_to_authors

import hoc_dist

AUTHORS = ["Shakespeare", "Fletcher"]
JOINT = "Shakespeare; Fletcher"


def read_plays(shared):
    """Each play's author and its `lean`, which is greater the more it is like Shakespeare."""
    plays = distances_to_authors(shared / "data/plays", AUTHORS)
    plays = plays[plays.author.isin([*AUTHORS, JOINT])]
    return plays.assign(lean=plays.Fletcher - plays.Shakespeare)


def misplaced(plays, labels):
    """The solo plays in a cluster that is mostly the other author's."""
    solo = plays.assign(label=labels).query("author != @JOINT")
    usual = solo.groupby("label").author.transform(lambda authors: authors.mode()[0])
    return list(solo.index[solo.author != usual])


if __name__ == "__main__":
    plays = read_plays(shared_folder())
    joint = plays.index[plays.author == JOINT]
    for author in AUTHORS:
        low, median, high = plays.lean[plays.author == author].quantile([0, 0.5, 1])
        print(f"{author}: median {median:.3f}, from {low:.3f} to {high:.3f}")
    for title in joint:
        print(f"{title}: {plays.lean[title]:.3f}")

    # The paper's unit is min-distance. Two plays that nearly tie leave it with almost no noise.
    for unit in ("min-distance", "spacing"):
        cluster = partial(hoc_dist.cluster, plays.lean, noise=4, noise_unit=unit, progress=False)
        run = cluster()
        wrong, solo = misplaced(plays, run.groups(2).labels), len(plays) - len(joint)
        print(f"\nNoise 4 x {unit}: {solo - len(wrong)} of {solo} solo plays are with their author")
        print("  misplaced:", ", ".join(wrong) or "none")
        for covering in [run.covering(run.levels()[0].delta), *coverings_that_share(run, joint)]:
            print(f"At delta {covering.delta}:")
            print_blocks(covering, plays.author)
        seeds = sum(bool(coverings_that_share(cluster(seed=seed), joint)) for seed in range(10))
        print(f"A suggested level shares both joint plays for {seeds} of 10 seeds.")
