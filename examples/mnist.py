"""Handwritten digits: the error on ten draws of 100 images a digit, in 20 components."""

from functools import partial

import numpy as np
from common import mistakes, shared_folder
from scipy.cluster.hierarchy import fcluster

import hoc_dist

NOISE = {(1, 7): 0.01, (6, 8, 9): 0.001, (0, 1, 2, 7): 0.005}


def partition(run, k):
    """Each node's block at a zero of the overlap function with k blocks; None if there is none."""
    function = run.overlap_function()
    # Each zero has fewer blocks than the one before, and the last has one.
    for covering in run.coverings(function.deltas[function.counts == 0][-k:]):
        if len(covering.blocks) == k:
            return covering.to_sparse().argmax(axis=1)
    return None


def one_draw(images, labels, digits, seed):
    """The error in percent of each way to read a draw, and whether the paper's way applied."""
    rng, k = np.random.default_rng(seed), len(digits)
    drawn = [rng.choice(np.flatnonzero(labels == digit), 100, replace=False) for digit in digits]
    images, truth = images[np.concatenate(drawn)], np.repeat(digits, 100)
    cluster = partial(hoc_dist.cluster, images, pca=20, progress=False)
    run = cluster(noise=NOISE[digits], noise_unit="min-distance")
    at_zero = partition(run, k)
    answers = {
        "the paper's noise": run.groups(k).labels if at_zero is None else at_zero,
        "plain Ward": fcluster(run.linkage(), k, "maxclust"),
        "default noise, groups": cluster().groups(k).labels,
    }
    errors = {way: 100 * mistakes(found, truth) / len(truth) for way, found in answers.items()}
    return errors, at_zero is not None


if __name__ == "__main__":
    mnist = np.load(shared_folder() / "data/mnist_test.npz")
    images, labels = mnist["images"], mnist["labels"]
    for digits in NOISE:
        draws, zeros = zip(*(one_draw(images, labels, digits, s) for s in range(10)), strict=True)
        print(f"Digits {digits}: {sum(zeros)} of 10 draws have a zero with {len(digits)} blocks")
        for way in draws[0]:
            low, median, high = np.percentile([draw[way] for draw in draws], [0, 50, 100])
            print(f"  {way}: median {median:.1f}%, from {low:.1f}% to {high:.1f}%")
