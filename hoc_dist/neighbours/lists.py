"""Neighbour lists as groups need them: near-copies count once, and far rows link nothing."""

from typing import NamedTuple

import numpy as np

from hoc_dist.kernels.union_find import unite
from hoc_dist.neighbours.pieces import find_bridges
from hoc_dist.neighbours.space import Space, spans
from hoc_dist.parallel import each
from hoc_dist.trials.graph import Bridges

Arrays = dict[str, np.ndarray]

SMALLEST = 5  # rows that may be a group; fewer are outliers
NEAR_COPY = 0.125  # of the usual length of a row's last link
BY_CHANCE = 1e-3  # of its links may be as short: in few dimensions a copy must be nearer still
LONG_LINK = 2.5  # times the length of the target's own last link


class Neighbours(NamedTuple):
    """Each canonical node's nearest. Of copies only the first, their `original`, has any."""

    nearest: np.ndarray  # int32 (n, K), nearest first; -1 where there are fewer
    distances: np.ndarray  # float32 (n, K), in `unit`; infinite where there are fewer
    linked: np.ndarray  # bool (n, K): whether that neighbour is near enough for a link
    original: np.ndarray  # int32 (n,)
    bridges: Bridges
    unit: float
    dimension: float  # of the space around a typical point

    def arrays(self) -> Arrays:
        values = {name: np.asarray(value) for name, value in self._asdict().items()}
        del values["bridges"]
        return values | self.bridges._asdict()

    @classmethod
    def of(cls, arrays: Arrays) -> "Neighbours":
        bridges = Bridges(*(arrays[name] for name in Bridges._fields))
        lists = arrays["nearest"], arrays["distances"], arrays["linked"], arrays["original"]
        return cls(*lists, bridges, float(arrays["unit"]), float(arrays["dimension"]))


def cleaned(
    space: Space, nearest: np.ndarray, distances: np.ndarray, k: int, power: int
) -> Neighbours:
    """From the lists of a space's rows, of which the first k are links. Both are changed.

    The `distances` are lengths to this `power`.
    """
    unit = _usual(distances)
    ratio = min(NEAR_COPY, round(BY_CHANCE ** (1 / _dimension(distances, power)), 4))
    first = _merge_copies(space, nearest, distances, unit * ratio**power, k)
    scaled = np.empty(distances.shape, np.float32)

    def scale(span: slice) -> None:
        with np.errstate(over="ignore"):
            scaled[span] = np.minimum(distances[span] / unit, 1e30)
        scaled[span][nearest[span] < 0] = np.inf

    each(scale, spans(*distances.shape))
    counts_as = first[np.searchsorted(space.first, space.original)]
    rows = np.bincount(counts_as, minlength=space.n)
    linked, piece = _linked(nearest, scaled, rows, k, LONG_LINK**power)
    source, target, gaps = find_bridges(space, np.column_stack([piece, first]))
    bridges = Bridges(space.first[first[source]], space.first[first[target]], gaps ** (1 / power))
    original = space.first[counts_as]
    if space.n < len(space.original):
        _replace(nearest, np.append(space.first, np.int32(-1)))
    return Neighbours(
        _spread(nearest, space, -1),
        _spread(scaled, space, np.inf),
        _spread(linked, space, False),
        original,
        bridges,
        unit,
        _dimension(scaled[:, :k], power),
    )


def _replace(nearest: np.ndarray, names: np.ndarray) -> None:
    """Put each neighbour's entry of `names` in its place."""
    each(lambda span: np.copyto(nearest[span], names[nearest[span]]), spans(*nearest.shape))


def _spread(values: np.ndarray, space: Space, fill: float) -> np.ndarray:
    """From a row for each distinct node to a row for each node."""
    if space.n == len(space.original):
        return values
    spread = np.full((len(space.original), values.shape[1]), fill, values.dtype)
    spread[space.first] = values
    return spread


def _last(distances: np.ndarray) -> np.ndarray:
    """The last finite one of each row's rising distances, or 0."""
    last = distances[:, -1].copy()
    short = distances[last == np.inf]
    last[last == np.inf] = np.max(short, axis=1, where=short < np.inf, initial=0)
    return last


def _usual(distances: np.ndarray) -> float:
    """The median length of a row's last link. In a small set, that to a quarter of the rest."""
    some = distances[:: len(distances) // 10_000 + 1, : len(distances) // 4 + 1]
    return float(np.median(_last(some))) or 1.0


def _dimension(distances: np.ndarray, power: int) -> float:
    """From how fast the distances to a node's neighbours grow (Levina and Bickel, 2004)."""
    some = distances[:: len(distances) // 2000 + 1].astype(float)
    some = some[np.isfinite(some).all(axis=1) & (some > 0).all(axis=1)]
    if some.shape[1] < 2 or not len(some):
        return 2.0  # too few points to tell
    growth = np.median(np.log(some[:, -1:] / some[:, :-1]).mean(axis=1)) / power
    return round(float(1 / np.clip(growth, 0.01, 1)), 1)


def _merge_copies(
    space: Space, nearest: np.ndarray, distances: np.ndarray, within: float, k: int
) -> np.ndarray:
    """Return the first of each row's near-copies, and leave only such firsts in the lists."""
    first = np.arange(space.n, dtype=np.int32)
    close = np.flatnonzero(distances[:, 0] <= within)
    rows, slots = np.nonzero(distances[close] <= within)
    if not len(rows):
        return first
    unite(first, close[rows], nearest[close[rows], slots])
    is_first = first == np.arange(space.n)
    nearest[~is_first], distances[~is_first] = -1, np.inf
    gone = ~np.append(is_first, True)
    dropped = np.concatenate(each(lambda span: gone[nearest[span]], spans(*nearest.shape)))
    changed = np.unique(np.flatnonzero(dropped) // nearest.shape[1])
    nearest[dropped], distances[dropped] = -1, np.inf
    rising = changed[:, None], np.argsort(distances[changed], axis=1, kind="stable")
    nearest[changed], distances[changed] = nearest[rising], distances[rising]
    short, firsts = changed[nearest[changed, k // 2] < 0], np.flatnonzero(is_first)
    if len(short):  # their lists were mostly copies
        index = space.index(space.rows[firsts])
        keys, found = space.search(space.rows[short], index, nearest.shape[1] + 1)
        nearest[short], distances[short] = (
            np.append(firsts, -1)[found[:, 1:]],
            space.distances(keys[:, 1:]),
        )
    return first


def _linked(
    nearest: np.ndarray, distances: np.ndarray, rows: np.ndarray, k: int, factor: float
) -> tuple[np.ndarray, np.ndarray]:
    """A link far longer than those of its target would tie separate groups together.

    A row keeps its shortest link all the same, and so does a piece that is too small for a group.
    Returns which neighbours are linked, and the piece of each row.
    """
    n = len(nearest)
    reach = factor * _last(distances[:, : min(k, np.count_nonzero(rows) // 4 + 1)])
    reach = np.append(np.maximum(reach, np.median(reach)), np.float32(-1))
    parts = each(lambda span: distances[span] <= reach[nearest[span]], spans(*nearest.shape))
    linked = np.concatenate(parts)
    linked[:, 0] = nearest[:, 0] >= 0
    piece = np.arange(n, dtype=np.int32)
    unite(piece, np.repeat(piece, k), np.where(linked[:, :k], nearest[:, :k], -1).reshape(-1))
    small = np.flatnonzero(np.bincount(piece, rows > 0)[piece] < SMALLEST)
    row, slot = np.nonzero(
        (nearest[small, :k] >= 0) & (piece[nearest[small, :k]] != piece[small, None])
    )
    rising = np.argsort(distances[small[row], slot], kind="stable")
    shortest = rising[np.unique(piece[small[row[rising]]], return_index=True)[1]]
    added = small[row[shortest]], slot[shortest]
    linked[added] = True
    unite(piece, added[0], nearest[added])
    return linked, piece
