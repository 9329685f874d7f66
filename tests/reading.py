"""Read an input, and undo the canonical order so that it can be compared with what was given."""

import numpy as np
import pytest
from scipy.spatial.distance import squareform

from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.reading import Reading


def read(data, memory=None, storage_options=None, **settings):
    return read_network(data, Reading(**settings), memory=memory, storage_options=storage_options)


def refusal(data, **settings):
    with pytest.raises(InputError) as caught:
        read(data, **settings)
    message = str(caught.value)
    assert len(message.splitlines()) == 1
    return message


def values(network):
    """The points or the square matrix in input order; of edges, a dict by the ids at their ends."""
    back = np.argsort(network.rows)
    if network.points is not None:
        return network.points[back].tolist()
    if network.matrix is not None:
        square = network.matrix if network.directed else squareform(network.matrix)
        return square[np.ix_(back, back)].tolist()
    ids = [network.ids[row] for row in network.rows]
    return {(ids[u], ids[v]): d for u, v, d in zip(*network.edges, strict=True)}
