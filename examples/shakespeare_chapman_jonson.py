"""Three authors, and Eastward Ho, which Chapman and Jonson wrote with Marston."""

from common import mistakes, shared_folder, tally
from word_networks import distances_to_authors

import hoc_dist

AUTHORS = ["Shakespeare", "Chapman", "Jonson"]
JOINT = "Eastward Ho"


def report(plays, result):
    for block in result.blocks:
        print("  block:", tally(plays.author[block]))
    print("  shared:", result.overlap)


if __name__ == "__main__":
    plays = distances_to_authors(shared_folder() / "data/plays", AUTHORS)
    plays = plays[plays.author.isin(AUTHORS) | (plays.index == JOINT)]
    points = plays[["Chapman", "Jonson"]].sub(plays.Shakespeare, axis="index")

    run = hoc_dist.cluster(points, method="average", noise=1, noise_unit="min-distance")
    for level in run.levels():
        print(f"The paper's settings, at delta {level.delta}:")
        report(plays, run.covering(level.delta))

    print("Default settings, three groups:")
    groups = hoc_dist.cluster(points).groups(3)
    report(plays, groups)
    solo = plays.index != JOINT
    wrong = mistakes(groups.labels[solo], plays.author[solo])
    print(f"  {solo.sum() - wrong} of {solo.sum()} solo plays are with their author")
