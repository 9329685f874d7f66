"""No task allocates more than it states, since plans and refusals add up those statements."""

import tracemalloc

import numpy as np
import pytest

import hoc_dist
from benchmarks.graph_data import documents, embeddings
from hoc_dist.runtime import worker

SLACK = 2**20  # Dask's own threads allocate meanwhile
RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(6000, 2)) + 40.0 * RNG.integers(5, size=(6000, 2))
RUNS = {
    "stored": ({}, 100, "tile_task"),
    "on-demand": ({"tiles": "on-demand"}, 100, "bounds_task"),
    "graph": ({"method": "graph"}, 0, "bounds_task"),
}


def excess_of(ask, monkeypatch):
    """The most that each kind of task takes beyond what it states."""
    excess, perform = {}, worker.perform

    def traced(item, function, terms):
        tracemalloc.start()
        try:
            return perform(item, function, terms)
        finally:
            over = tracemalloc.get_traced_memory()[1] - terms.need - terms.shared
            tracemalloc.stop()
            excess[function.__name__] = max(over, excess.get(function.__name__, over))

    ask()  # loads the kernels, which the process allows for and no task does
    monkeypatch.setattr(worker, "perform", traced)
    ask()
    return excess


@pytest.mark.parametrize("name", RUNS)
def test_tasks_stay_within_what_they_state(name, monkeypatch):
    options, delta, own_task = RUNS[name]

    def ask_everything():
        run = hoc_dist.cluster(POINTS, trials=8, workers=1, **options)
        run.agreement(), run.groups(), run.levels(max_blocks=1000)
        run.covering(delta), run.covering_by_classes(delta)

    excess = excess_of(ask_everything, monkeypatch)
    assert {"trial_task", "threshold_task", own_task} <= excess.keys()
    assert {task: over for task, over in excess.items() if over > SLACK} == {}


@pytest.mark.parametrize("make", [lambda: embeddings(8000, 200), lambda: documents(5000)])
def test_tasks_that_move_points_stay_within_what_they_state(make, monkeypatch):
    points, runs = make()[0], []
    monkeypatch.setattr("hoc_dist.neighbours.search.EXACT_SECONDS", 0)
    monkeypatch.setattr("hoc_dist.neighbours.pruned.ROW_SECONDS", 0)
    options = {"method": "graph", "dither": "data", "trials": 2, "workers": 1, "progress": False}
    excess = excess_of(lambda: runs.append(hoc_dist.cluster(points, **options)), monkeypatch)
    assert "trial_task" in excess and any("approximate" in note for note in runs[0].notes)
    assert {task: over for task, over in excess.items() if over > SLACK} == {}
