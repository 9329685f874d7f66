"""What groups ask of the run behind them: names, traits and the placing of new rows."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist.api.keywords import naming_keywords
from hoc_dist.api.sharding import places_shards
from hoc_dist.errors import Damaged, StoreError
from hoc_dist.inputs import read_rows
from hoc_dist.inputs.anndata import is_anndata
from hoc_dist.inputs.display import ATTACHMENT, unpack_columns
from hoc_dist.network import Network
from hoc_dist.questions.describing import Describer
from hoc_dist.questions.describing.names import (
    Entry,
    load_names,
    name_sets,
    save_name_sets,
    save_names,
)
from hoc_dist.questions.describing.profiles import given_table, profiles
from hoc_dist.questions.placing import Placer
from hoc_dist.questions.placing.vote import Placement, unfitting, vote
from hoc_dist.reading import Reading
from hoc_dist.results.groups import Groups
from hoc_dist.results.reuse import Names
from hoc_dist.results.traits import Traits
from hoc_dist.runtime.cluster import Resources
from hoc_dist.store.store import Store
from hoc_dist.views.colours import group_colours

_OF_COLUMNS = ("id", "ignore", "features")
_OF_FILES = ("input_format", "encoding", "delimiter", "decimal", "header", "skip_rows", "key")
_OF_THE_RUN = (
    *("kind", "weights", "directed", "symmetrize", "standardize", "pca"),
    *("prepare", "categories", "counts", "bipartite"),
)

log = logging.getLogger("hoc_dist")


class StoredRun:
    """The `Source` of groups that came from a store."""

    def __init__(
        self, store: Callable[[], Store], resources: Resources, hierarchy: Callable[[], Any]
    ):
        self.store, self._resources, self.hierarchy = store, resources, hierarchy
        self._placer: Placer | None = None

    @cached_property
    def _describer(self) -> Describer:
        return Describer(self.store())

    def columns(self) -> dict[str, np.ndarray]:
        try:
            return unpack_columns(self.store().attachments.get(ATTACHMENT))
        except Damaged:
            raise
        except StoreError:  # groups can still be shown and pickled once their run is gone
            return {}

    def names(self, groups: Groups) -> Names:
        try:
            return load_names(self.store(), groups)
        except Damaged:
            raise
        except StoreError:
            return [None] * groups.k

    def save_names(self, groups: Groups, names: Names) -> None:
        save_names(self.store(), groups, names)

    def traits(self, groups: Groups) -> list[Traits]:
        return self._describer.of_labels(groups.labels, groups.k)

    def contrast(self, members: Sequence[np.ndarray]) -> list[Traits]:
        return self._describer.contrast(members)

    def save_name_sets(self, entries: Iterable[Entry]) -> None:
        save_name_sets(self.store(), entries)

    def name_sets(self) -> list[Entry]:
        return name_sets(self.store())

    def profiles(self, groups: Groups) -> Any:
        return profiles(self.store(), groups)

    def table(self) -> tuple[dict[str, np.ndarray], str | None]:
        return given_table(self.store())

    def placer(self, groups: Groups) -> Placer:
        if self._placer is None:
            self._placer = Placer.of(self.store(), groups.hierarchy._stored)
        return self._placer

    @naming_keywords()
    def place(self, groups: Groups, data: Any, keywords: Mapping[str, Any]) -> Any:
        if places_shards(data, keywords):
            from hoc_dist.api.shard_placing import place_shards

            return place_shards(groups, data, keywords)
        return self.place_in_all([groups], data, keywords)[0]

    @naming_keywords()
    def place_in_all(
        self, cuts: Sequence[Groups], data: Any, keywords: Mapping[str, Any]
    ) -> list[Groups]:
        new, placement = self.locate(cuts[0], data, keywords)
        for position, note in enumerate(new.notes):
            log.log(logging.WARNING if position else logging.INFO, "%s", note)
        if warning := unfitting(placement, cuts[0]):
            log.warning("%s", warning)
        found = [vote(cut, new, placement) for cut in cuts]
        for cut, placed in zip(cuts, found, strict=True):
            vars(placed).update(placed=True, parts=cut.parts, colours=group_colours(cut))
        return found

    def locate(
        self, groups: Groups, data: Any, keywords: Mapping[str, Any]
    ) -> tuple[Network, Placement]:
        given = dict(keywords)
        options = given.pop("storage_options", None)
        allowed = {field.name for field in fields(Reading)}.difference(_OF_THE_RUN)
        if unknown := set(given) - allowed:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        placer = self.placer(groups)
        reading = Reading(**(self._inherited(data, placer.width, given) | given))
        memory = self._resources.memory_bytes
        columns = placer.columns(groups) or None
        new = read_rows(data, reading, columns, memory=memory, storage_options=options)
        return new, placer.locate(groups, new)

    def _inherited(self, data: Any, width: int, given: Mapping[str, Any]) -> dict[str, Any]:
        """How the run's input was read, as far as that can hold for `data`."""
        source = self.store().manifest.source
        names = [*_OF_COLUMNS, "transpose"]
        if isinstance(data, str | os.PathLike):
            same = _suffix(os.fsdecode(data)) == _suffix(source["name"] or "")
            if same or _suffix(os.fsdecode(data)) in ("h5ad", "zarr"):
                names += _OF_FILES if same else ["key"]
        elif is_anndata(data):
            names = ["id", "key"]
        elif hasattr(data, "dtype") and (*data.shape, 1)[1] == width:
            names = []  # an array of the features alone
        if given.get("ids") is not None:
            names = [name for name in names if name != "id"]
        return {name: value for name, value in source["reading"].items() if name in names}


def _suffix(path: str) -> str:
    return path.rstrip("/").rpartition(".")[2].lower()
