"""The colours of blocks, which the figures and the report share."""

from typing import NamedTuple

import numpy as np

from hoc_dist.results.blocks import Blocks
from hoc_dist.results.groups import Groups

# The first six are from Okabe and Ito's set for colour-blind readers. Black marks shared nodes.
PALETTE = (
    *("#3d9bd9", "#e69f00", "#1fae85", "#cc79a7", "#e0602a", "#e3d534"),
    *("#8f7fe0", "#8fd6e8", "#a9795a", "#a3cf62", "#f5b3c0", "#5f8a96"),
)
GREY = "#b9bdc4"
INK = "#1a1d21"
ACCENT = "#c8401f"
COLOURS = (*PALETTE, GREY)
ALONE = len(PALETTE)  # the colour of a node that is a block of a covering by itself
MAX_NUMBERED = 150
MAX_COLOURED = 1000  # blocks that get a colour unlike their neighbours'


class Colouring(NamedTuple):
    homes: np.ndarray  # for each node, its main group or else its largest block
    colours: np.ndarray  # for each block, a position in COLOURS
    centres: np.ndarray  # of the first blocks


def colouring(result: Blocks, places: np.ndarray) -> Colouring:
    """Colour the blocks of nodes at `places`, (n, d). A colour is used again only far away."""
    sizes = np.array([len(block) for block in result.members])
    if isinstance(result, Groups):
        homes, alone = result.labels, np.zeros(len(sizes), bool)
    else:
        homes, alone = np.empty(len(result.ids), np.int64), sizes == 1
        for position in reversed(range(len(sizes))):
            homes[result.members[position]] = position
    centres = np.array([np.median(places[b], axis=0) for b in result.members[:MAX_COLOURED]])
    colours = np.arange(len(sizes)) % len(PALETTE)
    for block in range(len(PALETTE), len(centres)):
        nearest = np.full(len(PALETTE), np.inf)
        np.minimum.at(
            nearest, colours[:block], np.abs(centres[:block] - centres[block]).sum(axis=1)
        )
        colours[block] = nearest.argmax()
    colours[alone] = ALONE
    return Colouring(homes, colours, centres)


def prominent(result: Blocks) -> list[int]:
    """Return the blocks that are large enough to carry their number on a map."""
    least = max(len(result.ids) / 500, 2)
    return [i for i, block in enumerate(result.members[:MAX_NUMBERED]) if len(block) >= least]
