"""No task allocates more than it states, since plans and refusals add up those statements."""

import tracemalloc

import numpy as np
import pytest

import hoc_dist
from hoc_dist.runtime import worker

SLACK = 2**20  # Dask's own threads allocate meanwhile
RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(6000, 2)) + 40.0 * RNG.integers(5, size=(6000, 2))
WIDE = np.column_stack([POINTS, RNG.normal(size=(6000, 100))])
RUNS = {
    "stored": ({}, 100, "tile_task"),
    "on-demand": ({"tiles": "on-demand"}, 100, "bounds_task"),
    "graph": ({"method": "graph"}, 0, "bounds_task"),
    "moving": ({"method": "graph", "dither": "data"}, 0, "_homes_task"),
}


@pytest.mark.parametrize("name", RUNS)
def test_tasks_stay_within_what_they_state(name, monkeypatch):
    options, delta, own_task = RUNS[name]
    excess, perform = {}, worker.perform

    def traced(item, function, terms):
        tracemalloc.start()
        try:
            return perform(item, function, terms)
        finally:
            over = tracemalloc.get_traced_memory()[1] - terms.need - terms.shared
            tracemalloc.stop()
            excess[function.__name__] = max(over, excess.get(function.__name__, over))

    def ask_everything():
        run = hoc_dist.cluster(WIDE if name == "moving" else POINTS, trials=8, workers=1, **options)
        run.agreement(), run.groups(), run.levels(max_blocks=1000)
        run.covering(delta), run.covering_by_classes(delta)

    ask_everything()  # loads the kernels, which the process allows for and no task does
    monkeypatch.setattr(worker, "perform", traced)
    ask_everything()
    assert {"trial_task", "threshold_task", own_task} <= excess.keys()
    assert {task: over for task, over in excess.items() if over > SLACK} == {}
