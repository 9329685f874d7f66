"""Filling a store. A new run, a resumed one and a repair all ask the store what is missing."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from hoc_dist import neighbours
from hoc_dist.cutmetric.base import Tile
from hoc_dist.pipeline import plan
from hoc_dist.pipeline.tile_tasks import tile_task
from hoc_dist.pipeline.trial_tasks import end_trials, prepare_task, trial_task
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import Settings
from hoc_dist.store import extending, writer
from hoc_dist.store.ledger import Entry, Ledger
from hoc_dist.store.store import Store

AUDIT_BYTES = 2**29
AUDIT_CHUNKS = 2000

log = logging.getLogger("hoc_dist")


class TrialWork(NamedTuple):
    """What a driver must know of the trials, without reading the input."""

    settings: Settings
    needs_neighbours: bool
    memory: plan.TrialMemory


def build(store: Store, work: TrialWork, pool: Pool) -> None:
    """Run every task whose chunks are not intact, then mark the store complete."""
    written = _audit(store, writer.claims(store), pool)
    absent = _absent(store, written)
    if work.needs_neighbours and absent - set(_tile_keys(store, absent)):
        neighbours.find(store, work.settings, pool)
        if note := neighbours.note(store, work.settings):
            store.save_notes("neighbours", [note])
            log.info("%s", note)
    written |= _prepare(store, work, absent, pool)
    for doubt in store.notes_on("noise"):
        log.warning("%s", doubt)
    written |= _run_trials(store, work, absent, pool)
    if work.needs_neighbours:
        end_trials(store, work.settings)
    if not store.manifest.on_demand:
        written |= _write_tiles(store, absent, pool)
    writer.mark_complete(store, written)
    extending.forget_carried(store)


def _tile_keys(store: Store, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if key.startswith(f"{store.layout.cut_metric.path}/")]


def _joined(receipts: Iterable[tuple[int, Ledger]]) -> Ledger:
    return {key: entry for _, receipt in receipts for key, entry in receipt.items()}


def _prepare(store: Store, work: TrialWork, absent: set[str], pool: Pool) -> Ledger:
    parts = {"order": store.layout.ordering, "scale": [store.layout.noise_scale]}
    items = [
        (store, work.settings, part)
        for part, arrays in parts.items()
        if any(absent.intersection(array.chunk_keys()) for array in arrays)
    ]
    need, shared = work.memory
    return _joined(pool.map("preparing", prepare_task, items, need=need, shared=shared))


def _run_trials(store: Store, work: TrialWork, absent: set[str], pool: Pool) -> Ledger:
    manifest, layout = store.manifest, store.layout
    batches = [b for b in range(manifest.batches) if absent.intersection(layout.batch_keys(b))]
    counts = [len(manifest.trials_of(b)) for b in batches]
    done = manifest.trials - sum(counts)
    if done and absent:
        log.info("resuming: %d of %d trials are already done", done, manifest.trials)
    items, (need, shared) = [(store, work.settings, batch) for batch in batches], work.memory
    return _joined(
        pool.map("trials", trial_task, items, need=need, shared=shared, units=counts, done=done)
    )


def add_tiles(store: Store, pool: Pool) -> None:
    """Write the tiles that a complete store lacks. Until they are all there, it goes without."""
    claimed = writer.claims(store)
    tiles = set(_tile_keys(store, dict(claimed)))
    written = {key: entry for key, entry in claimed if key not in tiles}
    written |= _audit(store, [claim for claim in claimed if claim[0] in tiles], pool)
    written |= _write_tiles(store, set(writer.missing(store, written)), pool)
    writer.mark_complete(store, written)


def _absent(store: Store, written: Ledger) -> set[str]:
    absent = set(writer.missing(store, written))
    if damaged := writer.damaged(store, absent):
        log.warning("repairing %d damaged chunk(s), such as %s", len(damaged), damaged[0])
        writer.mark_incomplete(store)
    return absent


def _write_tiles(store: Store, absent: set[str], pool: Pool) -> Ledger:
    """Write the missing tiles, and divide what is left anew whenever the cluster has doubled."""
    manifest = store.manifest
    written: Ledger = {}
    while True:
        threads, span = pool.threads, plan.tile_span(manifest, pool)
        squares = _squares(store, absent - written.keys(), span)
        counts = [sum(1 + (i != j) for i, j in tiles) for tiles in squares]
        results = pool.map(
            "tiles",
            tile_task,
            [(store, tiles) for tiles in squares],
            need=plan.tile_memory(manifest, span),
            shared=0 if manifest.trials else plan.input_memory(manifest),
            units=counts,
            done=store.bands**2 - sum(counts),
        )
        with contextlib.closing(results):
            for _, receipt in results:
                written.update(receipt)
                if pool.threads >= 2 * threads and plan.tile_span(manifest, pool) < span:
                    break
            else:
                return written


def _audit(store: Store, claimed: list[tuple[str, Entry]], pool: Pool) -> Ledger:
    inputs = {key for array in store.layout.inputs.values() for key in array.chunk_keys()}
    if all(key in inputs for key, _ in claimed):
        return dict(claimed)  # a new store: the input was written a moment ago
    checks: list[list[tuple[str, Entry]]] = [[]]
    size = 0
    for key, entry in claimed:
        if size >= AUDIT_BYTES or len(checks[-1]) >= AUDIT_CHUNKS:
            checks.append([])
            size = 0
        checks[-1].append((key, entry))
        size += entry.size
    need = 2 * max(entry.size for _, entry in claimed)
    return _joined(
        pool.map("checking", writer.audit, [(store, some) for some in checks], need=need)
    )


def _squares(store: Store, absent: set[str], span: int) -> list[list[Tile]]:
    """Group the missing tiles of the upper triangle into squares of `span` bands."""
    key = store.layout.cut_metric.key
    squares = defaultdict(list)
    for i in range(store.bands):
        for j in range(i, store.bands):
            if key((i, j)) in absent or key((j, i)) in absent:
                squares[i // span, j // span].append((i, j))
    # Rows change most near the diagonal, so those tasks take longest and go first.
    return [squares[square] for square in sorted(squares, key=lambda ij: ij[1] - ij[0])]
