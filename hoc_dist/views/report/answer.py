"""The answer of a run in plain words, for the top of the report."""

import numpy as np

from hoc_dist.results.blocks import between
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.wording import block_names, count, node_listing


def title(groups: Groups) -> str:
    nodes, shared = len(groups.ids), len(groups.overlap)
    start = f"{count(nodes, 'node')} {'forms' if nodes == 1 else 'form'} {count(groups.k, 'group')}"
    if not shared:
        return f"{start}, and none is shared"
    return f"{start}, and {shared:,} {'sits' if shared == 1 else 'sit'} between them"


def about_groups(groups: Groups) -> str:
    sentences = []
    sizes = np.array([len(block) for block in groups.members])
    if groups.k > 1:
        least, most = sizes.min(), sizes.max()
        span = f"{least:,} {'and' if groups.k == 2 else 'to'} " * int(least < most)
        sentences.append(f"The groups hold {span}{count(most, 'node')}{' each' * (not span)}.")
    if sets := between(groups):
        blocks, nodes = sets[0]
        share = "share the most:" if len(sets) > 1 else "share"
        who = f"{count(len(nodes), 'node')} ({node_listing(groups.ids, nodes, 5)})"
        sentences.append(f"Groups {block_names(blocks)} {share} {who}.")
    if groups.suggested:
        others = (
            groups.runners_up and f"; {block_names(groups.runners_up)} would also be worth a look"
        )
        sentences.append(f"The number of groups was suggested by the data{others or ''}.")
    return " ".join(sentences)


def about_levels(levels: Levels, nodes: int) -> str:
    if not levels:
        return (
            "No level stands out: there is no resolution (delta) at which the exact blocks are "
            "few and share little. Read the groups instead."
        )
    best = levels[0]
    blocks = "very many blocks" if best.n_blocks is None else count(best.n_blocks, "block")
    if best.zero:
        return (
            f"The data are clusterable: at the resolution delta = {best.delta}, the nodes fall "
            f"into {blocks} with no overlap at all."
        )
    return (
        "At every useful resolution, some nodes stay shared. The best level is delta = "
        f"{best.delta}, with {blocks} that share {count(best.n_overlap, 'node')}."
        + " That is most of them, so read the groups instead."
        * (2 * best.n_overlap > nodes)
    )
