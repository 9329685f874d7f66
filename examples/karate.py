"""Zachary's karate club, which split in two: find both sides, and who sits between them."""

import networkx as nx

import hoc_dist

# Zachary numbers the members from 1. A weight counts the settings in which two of them met.
club = nx.convert_node_labels_to_integers(nx.karate_club_graph(), first_label=1)
run = hoc_dist.cluster(club, weights="strength")
groups = run.groups(2)

print(f"Zachary's karate club: {len(club)} members, {club.number_of_edges()} friendships.\n")
leaders = {1: "the instructor", 34: "the president"}
names = [" and ".join(leaders[m] for m in block if m in leaders) for block in groups.blocks]
for name, block in zip(names, groups.blocks, strict=True):
    print(f"With {name}:", *(member for member in block if member not in groups.overlap))

print("\nBetween them:")
for member, strengths in zip(run.ids, groups.membership, strict=True):
    if member in groups.overlap:
        ties = ", ".join(f"{s:.2f} with {name}" for s, name in zip(strengths, names, strict=True))
        print(f"  member {member}: {ties}")

# NetworkX records the side that each member really took.
took = {m: leaders[1 if side == "Mr. Hi" else 34] for m, side in club.nodes(data="club")}
missed = [m for m, label in zip(run.ids, groups.labels, strict=True) if names[label] != took[m]]
print(f"\nThe main group is the side really taken for {len(club) - len(missed)} of {len(club)}.")
for member in missed:
    print(f"Member {member} went with {took[member]}.")
