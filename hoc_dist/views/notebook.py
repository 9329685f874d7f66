"""A run as HTML for a notebook."""

from hoc_dist.store.store import Store
from hoc_dist.views.html import html_table
from hoc_dist.views.repeat import settings
from hoc_dist.wording import count


def run_html(store: Store) -> str:
    """Describe a run from its manifest alone, so that showing it starts no work."""
    manifest = store.manifest
    title = f"{'Directed run' if manifest.directed else 'Run'} of {count(manifest.n, 'node')}"
    if manifest.trials:
        title += f" and {count(manifest.trials, 'trial')}"
    rows = [
        *(("note" if i else "input", note) for i, note in enumerate(store.notes())),
        ("settings", ", ".join(f"{key}={value!r}" for key, value in settings(manifest).items())),
        ("next", ".groups(), .levels(), .covering(delta), .report('report.html')"),
    ]
    table = html_table(("store", store.files.location), (row for row in rows if row[1]))
    return f"<div><p><strong>{title}</strong></p>{table}</div>"
