"""A run as HTML for a notebook."""

from typing import TYPE_CHECKING

from hoc_dist.results.html import html_table
from hoc_dist.views.repeat import settings
from hoc_dist.wording import count

if TYPE_CHECKING:
    from hoc_dist.api.run import Run


def run_html(run: "Run") -> str:
    """Describe a run from its manifest alone, so that showing it starts no work."""
    manifest = run._store.manifest
    title = f"{'Directed run' if run.directed else 'Run'} of {count(manifest.n, 'node')}"
    if manifest.trials:
        title += f" and {count(manifest.trials, 'trial')}"
    rows = [
        *(("note" if i else "input", note) for i, note in enumerate(run.notes)),
        ("settings", ", ".join(f"{key}={value!r}" for key, value in settings(run).items())),
        ("next", ".groups(), .levels(), .covering(delta), .report('report.html')"),
    ]
    table = html_table(("store", run.store), (row for row in rows if row[1]))
    return f"<div><p><strong>{title}</strong></p>{table}</div>"
