"""Read an input, and undo the canonical order so that it can be compared with what was given."""

import argparse
import shlex

import fsspec
import numpy as np
import pytest
from scipy.spatial.distance import squareform

from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.inputs.display import unpack_columns
from hoc_dist.reading import Reading, add_arguments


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
    if network.sparse_points is not None:
        return network.sparse_points[back].toarray().tolist()
    if network.points is not None:
        return network.points[back].tolist()
    if network.matrix is not None:
        square = network.matrix if network.directed else squareform(network.matrix)
        return square[np.ix_(back, back)].tolist()
    ids = [network.ids[row] for row in network.rows]
    return {(ids[u], ids[v]): d for u, v, d in zip(*network.edges, strict=True)}


def follow(data, message, advice, **settings):
    """Read the data again with flags that a message names, as the command line would take them."""
    assert advice in message
    add_arguments(parser := argparse.ArgumentParser())
    flags = Reading(**vars(parser.parse_args(shlex.split(advice)))).given()
    return read(data, **{**settings, **flags})


def warning(data, **settings):
    """The one warning that reading gives."""
    _, only = read(data, **settings).notes
    return only


def shown(network):
    return {k: v.tolist() for k, v in unpack_columns(network.attachments.get("columns")).items()}


def as_file(content, name="input.csv"):
    """The URL of a file in memory."""
    data = content if isinstance(content, bytes) else content.encode()
    fsspec.filesystem("memory").pipe(f"/written/{name}", data)
    return f"memory://written/{name}"
