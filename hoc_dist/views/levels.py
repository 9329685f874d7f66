"""Which levels are worth offering beside the groups, and how to speak of them."""

import numpy as np

from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Level, Levels
from hoc_dist.wording import count

MOST_BLOCKS = 50  # that overlap, and that a reader can still take in


def is_readable(level: Level, n: int) -> bool:
    """Say whether a level has blocks that are distinct, and not near-copies of each other.

    Near-copies of one block share about as many nodes as a block holds.
    """
    if level.n_blocks is None:
        return False
    nodes = level.sampled or n
    few = level.n_blocks <= MOST_BLOCKS and 2 * level.n_overlap * level.n_blocks <= nodes
    return level.zero or few


def offered(levels: Levels, groups: Groups) -> list[Level]:
    """Return the readable levels that leave no more nodes in doubt than the groups do."""
    n = len(groups.ids)
    shared = int(np.count_nonzero((groups.counts > 1) | groups.is_outlier))
    return [
        level
        for level in levels
        if groups.structured
        and is_readable(level, n)
        and level.n_overlap * n <= shared * (level.sampled or n)
    ]


def about_level(level: Level) -> str:
    """Describe a readable level in one sentence."""
    assert level.n_blocks is not None
    who = f"a sample of {level.sampled:,} nodes falls" if level.sampled else "the nodes fall"
    shared = count(level.n_overlap, "node") if level.n_overlap else "nobody"
    start = "Clusterable: at" if level.zero else "At"
    blocks = count(level.n_blocks, "exact block")
    return f"{start} delta {level.delta}, {who} into {blocks} with {shared} shared."


def sample_note(sampled: int | None, n: int) -> str:
    return f"counted among a sample of {sampled:,} of {n:,} nodes" if sampled else ""
