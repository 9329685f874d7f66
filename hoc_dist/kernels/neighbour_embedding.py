"""Neighbour embedding by stochastic gradient descent with negative sampling, as in LargeVis."""

import numpy as np

from hoc_dist.kernels.jit import kernel

NEGATIVES = 5  # random nodes that push, for each link that pulls
MAX_STEP = 4.0


@kernel()
def descend(
    xy: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    rates: np.ndarray,
    repulsion: np.ndarray,
) -> None:
    """Pull linked nodes together and push random pairs apart, under a Cauchy kernel.

    `xy` is float64 (n, 2), and is moved in place. Link e, from ``source[e]`` to ``target[e]``,
    pulls ``rates[e]`` times an epoch on average. `repulsion` has a factor for each epoch.
    Only the four arithmetic operations are used, so every processor gives the same bits.
    """
    n, epochs = np.uint64(len(xy)), len(repulsion)
    credit = (np.arange(len(rates)) * 0.6180339887498949) % 1
    state = np.uint64(1)
    for epoch in range(epochs):
        pace = 1 - epoch / epochs
        for link in range(len(rates)):
            credit[link] += rates[link]
            while credit[link] >= 1:
                credit[link] -= 1
                a, b = source[link], target[link]
                dx, dy = xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1]
                pull = min(2 * pace / (1 + dx * dx + dy * dy), 0.5)
                xy[b, 0] += pull * dx
                xy[b, 1] += pull * dy
                x, y = xy[a, 0] - pull * dx, xy[a, 1] - pull * dy
                step_x = step_y = 0.0
                for _ in range(NEGATIVES):
                    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    other = ((state >> np.uint64(32)) * n) >> np.uint64(32)
                    dx, dy = x - xy[other, 0], y - xy[other, 1]
                    square = dx * dx + dy * dy
                    push = 2 * repulsion[epoch] / ((0.001 + square) * (1 + square))
                    step_x += max(-MAX_STEP, min(push * dx, MAX_STEP))
                    step_y += max(-MAX_STEP, min(push * dy, MAX_STEP))
                xy[a, 0], xy[a, 1] = x + pace * step_x, y + pace * step_y
