"""Execute the example notebook in a real kernel, and look at what it shows."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "examples" / "cluster.ipynb"
CHECKS = """
assert client.status == "running" and len(client.nthreads()) == 2
assert (factions.k, groups.k) == (2, 3) and groups.overlap
alone = hoc_dist.cluster(points, trials=200, workers=1, progress=False)
assert np.array_equal(clouds.cut_metric.compute(), alone.cut_metric.compute(scheduler="sync"))
"""


def test_the_example_notebook(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # no start-up files or kernels of the user's
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    def outputs(ending):
        (cell,) = (cell for cell in notebook.cells if cell.source.endswith(ending))
        return cell.outputs

    for name in ("club", "factions", "groups"):
        assert "<table" in outputs(f"\n{name}")[-1].data["text/html"]
    assert "image/png" in outputs("plot.blocks(clouds, groups)")[-1].data
    states = outputs("print(hoc_dist.status(store, client=client))")
    printed = "".join(part.text for part in states if part.get("name") == "stdout")
    assert printed.splitlines()[-1] == "done"
