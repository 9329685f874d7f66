"""The paper's experiments, with no settings."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import datasets, scores
from benchmarks.quality.common import Target, find

DIGITS = {(1, 7): 1.0, (6, 8, 9): 2.67, (0, 1, 2, 7): 5.0}  # the most error wanted, in percent
DRAWS = 10


def paper(seeds: range) -> Iterator[Target]:
    ten = range(seeds[0], seeds[0] + DRAWS)
    with np.load(datasets.DATA / "mnist_test.npz") as file:
        images, labels = file["images"], file["labels"]
    for digits, most in DIGITS.items():
        truth, errors = datasets.one_hot(np.repeat(digits, 100)), []
        for seed in ten:
            rng = np.random.default_rng(seed)
            drawn = [rng.choice(np.flatnonzero(labels == digit), 100, False) for digit in digits]
            groups = find(images[np.concatenate(drawn)], len(digits), seed, pca=20)
            errors.append(100 * scores.misplaced(groups.labels, truth).mean())
        yield Target(f"digits {digits}: median error %", np.median(errors), most, at_most=True)

    points = pd.read_csv(datasets.DATA.parent / "paper/dumbbell.csv").to_numpy()
    middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
    found = [find(points, None, seed) for seed in ten]
    yield Target("dumbbell: two groups", np.mean([groups.k == 2 for groups in found]), 1)
    shared = [middle in groups.run.groups(2).overlap for groups in found]
    yield Target("dumbbell: its middle is shared", np.mean(shared), 0.9)

    sys.path.append(str(Path(__file__).parents[2] / "examples"))
    from shakespeare_fletcher import JOINT, read_plays

    plays, marked = read_plays(datasets.DATA.parent), []
    for seed in ten:
        groups = find(plays.lean, 2, seed)
        doubted = {*groups.overlap, *plays.index[np.argsort(groups.confidence)[:3]]}
        marked.append(set(plays.index[plays.author == JOINT]) <= doubted)
    yield Target("plays: both joint ones shared or least confident", np.mean(marked), 1)
