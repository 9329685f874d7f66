"""Who wrote it? Each play is a point on a line from Fletcher's style to Shakespeare's."""

from common import partition, shared_folder, tally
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


def report(plays, labels):
    wrong, solo = misplaced(plays, labels), (plays.author != JOINT).sum()
    print(f"  {solo - len(wrong)} of {solo} solo plays are with their author; not: {wrong}")
    for _, cluster in plays.groupby(labels):
        print("  cluster:", tally(cluster.author))


if __name__ == "__main__":
    plays = read_plays(shared_folder())
    for author in AUTHORS:
        low, median, high = plays.lean[plays.author == author].quantile([0, 0.5, 1])
        print(f"{author}: median {median:.3f}, {low:.3f} to {high:.3f}")
    for title, lean in plays.lean[plays.author == JOINT].items():
        print(f"{title}: {lean:.3f}")

    print("The paper's noise, at a zero:")
    run = hoc_dist.cluster(plays.lean, noise=4, noise_unit="min-distance")
    report(plays, partition(run, 2))

    print("Default noise, two groups:")
    groups = hoc_dist.cluster(plays.lean).groups(2)
    report(plays, groups.labels)
    print("  shared:", groups.overlap)
