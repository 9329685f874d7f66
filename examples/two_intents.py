"""Which voice commands ask for two things at once? python examples/two_intents.py [FOLDER]

The data are 5,000 commands of seven intents (SNIPS: A. Coucke and others, 2018), as sentence
embeddings. A tenth are two commands joined (MixSNIPS: L. Qin, X. Xu, W. Che and T. Liu, 2020).
The run is told that there are seven groups, and sees no label.
"""

import numpy as np
from common import shared_folder

import hoc_dist

data = np.load(shared_folder() / "data/labelled/overlap/snips_mix.npz")
texts, intents, names = data["texts"], data["members"], data["names"]
groups = hoc_dist.find_groups(data["points"], len(names), metric="cosine")

# The labels only name the groups and check the answer.
commonest = np.array([intents[groups.labels == g].sum(axis=0).argmax() for g in range(groups.k)])
first, second = commonest[groups.labels], commonest[groups.second]
rows = np.arange(len(texts))
double, shared = intents.sum(axis=1) == 2, groups.counts > 1
both_right = shared & (first != second) & intents[rows, first] & intents[rows, second]


def show(chosen, count):
    """Print the shortest of some commands, with their groups."""
    for row in sorted(rows[chosen], key=lambda row: len(texts[row]))[:count]:
        said = names[first[row]] + f" + {names[second[row]]}" * int(shared[row])
        print(f'  "{texts[row]}": {said}')


print(
    f"Of {double.sum()} double commands, {(double & shared).sum()} are shared, "
    f"{both_right.sum()} between the right two groups:"
)
show(both_right, 2)
print(f"The other {(double & ~shared).sum()} are missed:")
show(double & ~shared, 1)
print(f"Of {(~double).sum():,} single commands, {(~double & shared).sum()} are shared too:")
show(~double & shared, 1)
