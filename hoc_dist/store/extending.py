"""Turning a store into that of a run with more trials.

Writing the new manifest is the one step that switches runs. Before it the old run lacks nothing
but tiles, and after it the new one resumes like any other. Answers carry their run's fingerprint,
so none outlives the switch.
"""

import numpy as np

from hoc_dist.network import Dendrogram
from hoc_dist.store import ledger, writer
from hoc_dist.store.archive import Archive
from hoc_dist.store.clearing import clear_tiles
from hoc_dist.store.manifest import Manifest
from hoc_dist.store.store import Store

CARRIED = "state/carried"


def extend(old: Store, manifest: Manifest) -> None:
    """Hand every chunk that is the same in both runs to the new one."""
    new, layout = Store(old.files, manifest), old.layout
    same = [*layout.inputs.values(), layout.noise_scale, *layout.ordering]
    keys = {key for array in same for key in array.chunk_keys()}
    claimed = dict(writer.claims(old))
    if manifest.batch == old.manifest.batch:
        for batch in range(old.manifest.batches):
            if old.manifest.trials_of(batch) == manifest.trials_of(batch):
                keys.update(layout.batch_keys(batch))
            elif not manifest.directed:
                _carry(old, batch, claimed)
    receipts = old.archive.keys(ledger.RECEIPTS)
    ledger.leave_receipt(new.archive, {key: claimed[key] for key in keys & claimed.keys()})
    writer.mark_incomplete(old)
    clear_tiles(old.files)  # other readers would not know the old tiles from the new
    writer.replace_manifest(old.files, manifest)
    new.save_notes("noise", old.notes_on("noise"))  # another batch size makes another lineage
    old.files.delete(f"{key}.npz" for key in receipts if new.archive.get(key) is None)


def _carry(old: Store, batch: int, claimed: ledger.Ledger) -> None:
    """Save the trials of a short last batch, whose chunks the new run writes again, but full."""
    keys = old.layout.batch_keys(batch)
    intact = writer.audit(old, [(key, claimed[key]) for key in keys if key in claimed])
    if len(intact) == len(keys):  # damaged trials are run again, as in any repair
        leaves, heights = old.read_batch(batch)
        _carried(old).put(str(batch), order=old.leaf_order()[leaves], heights=heights[:, 1:])


def carried_trials(store: Store, batch: int) -> list[Dendrogram]:
    """Return the first trials of a batch, over canonical nodes, if a shorter run has made them."""
    entry = _carried(store).get(str(batch)) or {"order": np.empty(0), "heights": np.empty(0)}
    return list(map(Dendrogram, entry["order"], entry["heights"]))


def forget_carried(store: Store) -> None:
    archive = Archive(store.files, "")
    store.files.delete(f"{key}.npz" for key in archive.keys(CARRIED))


def _carried(store: Store) -> Archive:
    return Archive(store.files, store.manifest.lineage, CARRIED)
