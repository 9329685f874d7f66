"""Where each node goes on a plane."""

from typing import NamedTuple

import numpy as np


class Map(NamedTuple):
    """The nodes on a plane, in input order."""

    xy: np.ndarray  # float64 (n, 2)
    source: str  # how they were placed, for a caption
    axes: tuple[str, str] | None = None  # names, if the coordinates mean something
    links: np.ndarray = np.empty((0, 2), int)  # the edges of a small graph
    name: str = "from the data"  # for a menu of maps
