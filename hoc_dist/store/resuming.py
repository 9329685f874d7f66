"""Knowing the same input again in a store of format 1, which held some points in another form."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hoc_dist.errors import InputError, StoreError
from hoc_dist.network import Network
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store

ROUNDING = 1e-9  # against the largest score; solvers differ by far less, and other data by more


def as_stored(network: Network, files: Files, reading: Mapping[str, Any]) -> Network:
    """Return the network in the form that an existing store holds it in, or else as it is.

    Format 1 made sparse points dense, and took principal components from LAPACK, whose last bits
    and choice among equal axes vary. The digest still decides whether the input is the same.
    """
    if network.features is None or files.is_vacant():
        return network
    found = read_manifest(files)
    if found is None or found.inputs.get("points") != list(network.features.shape):
        return network
    if network.sparse_points is not None:
        return network.widened()
    if found.format == 1 and reading.get("pca") and found.source["reading"].get("pca"):
        return _with_stored_scores(network, Store(files, found))
    return network


def _with_stored_scores(network: Network, store: Store) -> Network:
    try:
        stored = store.network()
    except StoreError:
        raise InputError(
            f"{store.files.name} lacks part of its principal components, which this version "
            "cannot make again to the last bit: replace it with --overwrite"
        ) from None
    ours, theirs = (one.features[np.argsort(one.rows)] for one in (network, stored))
    # The rotation that takes our scores nearest to theirs (orthogonal Procrustes).
    left, _, right = np.linalg.svd(ours.T @ theirs)
    rotation = left @ right
    # Scores from the Gram matrix of the rows have the square root of its rounding.
    by_rows = network.attachments["transform"]["width"] > network.n
    slack = (1e-6 if by_rows else ROUNDING) * np.abs(theirs).max()
    if np.abs(ours @ rotation - theirs).max() > slack:
        return network
    transform = dict(network.attachments["transform"])
    transform["projection_axes"] = transform["projection_axes"] @ rotation
    attachments = {**network.attachments, "transform": transform}
    return replace(network, points=stored.points, rows=stored.rows, attachments=attachments)
