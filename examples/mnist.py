"""Handwritten digits: the error over ten draws of 100 images a digit, in 20 principal components."""

import numpy as np
from common import mistakes, partition, shared_folder
from scipy.cluster.hierarchy import fcluster

import hoc_dist

NOISE = {(1, 7): 0.01, (6, 8, 9): 0.001, (0, 1, 2, 7): 0.005}


def errors(images, labels, digits, seed):
    """One draw's error in percent, for each way to read it; NaN where that way has no answer."""
    rng, k = np.random.default_rng(seed), len(digits)
    drawn = [rng.choice(np.flatnonzero(labels == digit), 100, replace=False) for digit in digits]
    images, truth = images[np.concatenate(drawn)], np.repeat(digits, 100)
    run = hoc_dist.cluster(images, pca=20, noise=NOISE[digits], noise_unit="min-distance")
    answers = {
        "the paper's noise, at a zero": partition(run, k),
        "plain Ward": fcluster(run.linkage(), k, "maxclust"),
        "default noise, groups": hoc_dist.cluster(images, pca=20).groups(k).labels,
    }
    return {
        way: np.nan if found is None else 100 * mistakes(found, truth) / len(truth)
        for way, found in answers.items()
    }


if __name__ == "__main__":
    mnist = dict(np.load(shared_folder() / "data/mnist_test.npz"))
    for digits in NOISE:
        print("Digits", *digits)
        draws = [errors(mnist["images"], mnist["labels"], digits, seed) for seed in range(10)]
        for way in draws[0]:
            found = [draw[way] for draw in draws if not np.isnan(draw[way])]
            low, median, high = np.percentile(found, [0, 50, 100])
            print(f"  {way}: median {median:.1f}%, {low:.1f} to {high:.1f}, in {len(found)} draws")
