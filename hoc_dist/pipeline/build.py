"""Filling a store. A new run, a resumed one and a repair all ask the store what is missing."""

import logging
from collections import defaultdict
from collections.abc import Iterable

from hoc_dist.pipeline import plan, trial_tasks
from hoc_dist.pipeline.tile_tasks import Tile, tile_task
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import Settings
from hoc_dist.store import writer
from hoc_dist.store.ledger import Entry, Ledger
from hoc_dist.store.store import Store

AUDIT_BYTES = 2**29
AUDIT_CHUNKS = 2000

log = logging.getLogger("hoc_dist")


def build(store: Store, settings: Settings, trial_memory: int, pool: Pool) -> None:
    """Run every task whose chunks are not intact, then mark the store complete."""
    manifest, layout = store.manifest, store.layout
    written = _audit(store, pool)
    absent = set(writer.missing(store, written))
    if absent and store.is_complete():
        log.warning("repairing %d damaged chunk(s), such as %s", len(absent), min(absent))
        writer.mark_incomplete(store)
    shared = plan.input_memory(manifest)

    def collect(results: Iterable[tuple[int, Ledger]]) -> None:
        for _, receipt in results:
            written.update(receipt)

    parts = {"order": layout.ordering, "scale": [layout.noise_scale]}
    prepare = [
        (store, settings, part)
        for part, arrays in parts.items()
        if any(absent.intersection(array.chunk_keys()) for array in arrays)
    ]
    collect(
        pool.map("preparing", trial_tasks.prepare_task, prepare, need=trial_memory, shared=shared)
    )

    batches = [b for b in range(manifest.batches) if absent.intersection(layout.batch_keys(b))]
    counts = [min(manifest.batch, manifest.trials - b * manifest.batch) for b in batches]
    finished = manifest.trials - sum(counts)
    if finished and absent:
        log.info("resuming: %d of %d trials are already done", finished, manifest.trials)
    items = [(store, settings, batch) for batch in batches]
    collect(
        pool.map(
            "trials",
            trial_tasks.trial_task,
            items,
            need=trial_memory,
            shared=shared,
            units=counts,
            done=finished,
        )
    )

    span = plan.tile_span(manifest, pool)
    squares = _squares(store, absent, span)
    counts = [sum(1 + (i != j) for i, j in tiles) for tiles in squares]
    collect(
        pool.map(
            "tiles",
            tile_task,
            [(store, tiles) for tiles in squares],
            need=plan.tile_memory(manifest, span),
            shared=shared,
            units=counts,
            done=store.bands**2 - sum(counts),
        )
    )
    writer.mark_complete(store, written)


def _audit(store: Store, pool: Pool) -> Ledger:
    claimed = writer.claims(store)
    if all(key.startswith("input/") for key, _ in claimed):
        return dict(claimed)  # a new store: the input was written a moment ago
    lots: list[list[tuple[str, Entry]]] = [[]]
    size = 0
    for key, entry in claimed:
        if size >= AUDIT_BYTES or len(lots[-1]) >= AUDIT_CHUNKS:
            lots.append([])
            size = 0
        lots[-1].append((key, entry))
        size += entry.size
    need = 2 * max(entry.size for _, entry in claimed)
    results = pool.map("checking", writer.audit, [(store, lot) for lot in lots], need=need)
    return {key: entry for _, intact in results for key, entry in intact.items()}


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
