"""Which node of some groups each cell of an AnnData is."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.groups import Groups
from hoc_dist.wording import count, label, listing

LOOKED_AT, FEWEST = 1000, 20  # cells
SHUFFLES, SURE = 20, 6.0  # and the standard deviations by which an order must beat them
MOST_FEATURES = 2000

log = logging.getLogger("hoc_dist")


def nodes_of_cells(groups: Groups, adata: Any, by: str | None) -> np.ndarray:
    """Return an input position for each cell, or -1 if the groups lack it."""
    if by not in (None, "id", "position"):
        raise InputError(f"by must be 'id' or 'position', not {by!r}")
    ids, cells = list(groups.ids), adata.obs_names.tolist()
    if by == "position" and len(ids) != len(cells):
        raise InputError(
            f"the groups have {count(len(ids), 'node')} and the AnnData "
            f"{count(len(cells), 'cell')}, so they cannot be matched by position"
        )
    if by == "position" or ids == cells:
        return np.arange(len(ids))
    if groups.run is not None and (column := groups.run.settings.get("id")) in adata.obs.columns:
        cells = adata.obs[column].tolist()
    node = {str(name): position for position, name in enumerate(ids)}
    nodes = np.array([node.get(str(cell), -1) for cell in cells], np.int64)
    numbered, matched = ids == list(range(len(ids))), int((nodes >= 0).sum())
    if by is None and numbered and len(ids) == len(cells):
        return _by_row_numbers(groups, adata, nodes)
    # The cells of a subset are all there. A few names in common are a coincidence.
    is_subset = 2 * matched > len(ids) and (by == "id" or not numbered)
    if matched < len(cells) and not is_subset:
        unknown = [label(cells[at]) for at in np.flatnonzero(nodes < 0)[:3]]
        raise InputError(
            f"the groups lack {count(len(cells) - matched, 'cell')} of the AnnData "
            f"({listing(unknown, 3, len(cells) - matched)}): use "
            "groups.place(adata).annotate(adata) for new cells"
            + ", or by='position' if these are the same ones in order" * (len(ids) == len(cells))
            + ". To label only a subset, cluster it with its names: adata[chosen]" * numbered
        )
    if matched < len(cells):
        log.info("labelled the %s of the run, and left the others empty", count(matched, "cell"))
    return nodes


def _by_row_numbers(groups: Groups, adata: Any, named: np.ndarray) -> np.ndarray:
    """The groups know no names, so the AnnData's own values must show which order is theirs."""
    rows = np.arange(len(named))
    orders = [named, rows] if named.min() >= 0 else [rows]
    if groups.k == 1 or np.array_equal(named, rows):
        return orders[0]
    some = rows[:: -(-len(rows) // LOOKED_AT)]
    judged = len(rows) >= FEWEST and groups.k <= len(some) / 2
    arrays = list(_arrays(adata, some)) if judged else []
    if not arrays:
        log.warning(
            "the groups know only row numbers, and nothing in the AnnData confirms that its cells "
            "are in their order: give by='position' if they are"
        )
        return rows
    fits = [max(_fit(x, groups.labels[order[some]]) for x in arrays) for order in orders]
    if max(fits) < SURE:
        raise InputError(
            "the groups know only row numbers, and do not fit the AnnData's cells in this order: "
            "cluster the AnnData itself, or give ids=adata.obs_names. If the order is right, "
            "give by='position'"
        )
    return orders[int(np.argmax(fits))]


def _arrays(adata: Any, rows: np.ndarray) -> Iterator[Any]:
    """Some rows of each matrix that is in memory, but for memberships that we wrote."""
    from scipy.sparse import csr_array

    named = [*adata.obsm.items(), ("X", adata.X), *adata.layers.items(), *adata.obsp.items()]
    for name, values in named:
        values = values.to_numpy() if hasattr(values, "columns") else values
        usable = isinstance(values, np.ndarray) or hasattr(values, "tocsr")
        ours = str(name).endswith("_membership")
        if usable and not ours and values.ndim == 2 and values.dtype.kind in "biuf":
            some = csr_array((values.tocsr() if hasattr(values, "tocsr") else values)[rows])
            some = some[:, :: -(-some.shape[1] // MOST_FEATURES) or 1].astype(np.float64)
            some.data = np.nan_to_num(some.data, posinf=0, neginf=0)
            yield some


def _fit(values: Any, labels: np.ndarray) -> float:
    """By how many standard deviations the groups' means are farther apart than shuffled ones'."""
    from scipy.sparse import csr_array

    m, sizes = len(labels), np.bincount(labels)

    def between(labels: np.ndarray) -> float:
        means = csr_array((sizes[labels] ** -0.5, (labels, np.arange(m)))) @ values
        return float(np.square(means.data).sum())

    generator = np.random.default_rng(0)
    chance = np.array([between(generator.permutation(labels)) for _ in range(SHUFFLES)])
    return (between(labels) - chance.mean()) / (chance.std() + 1e-9 * chance.mean() + 1e-300)
