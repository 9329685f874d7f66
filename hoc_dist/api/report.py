"""Gathering what a report shows, by asking a run its questions."""

from collections.abc import Iterable
from typing import Any

from hoc_dist.store.store import Store
from hoc_dist.views import report
from hoc_dist.views.exports import Location


def write_report(
    run: Any,
    store: Store,
    path: Location,
    *,
    k: int | None = None,
    share: float | None = None,
    deltas: Iterable[float] = (),
    layout: Any = None,
    labels: Any = None,
) -> None:
    """Write a page that shows the run's groups, its levels and the coverings at `deltas`."""
    report.write_report(run, path, k=k, share=share, deltas=deltas)
