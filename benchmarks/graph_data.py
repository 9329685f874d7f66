"""Synthetic inputs for the benchmarks of `--method graph`."""

import numpy as np
from scipy import sparse

GROUPS = 40
INTRINSIC = 16


def embeddings(n: int, d: int, intrinsic: int = INTRINSIC) -> tuple[np.ndarray, np.ndarray]:
    """Overlapping Gaussian groups, turned into d dimensions, with a little noise in all of them."""
    rng = np.random.default_rng(0)
    labels = rng.choice(GROUPS, n, p=rng.dirichlet(np.full(GROUPS, 5.0)))
    centres = rng.normal(size=(GROUPS, intrinsic)) * 4 / np.sqrt(intrinsic)
    latent = (centres[labels] + rng.normal(size=(n, intrinsic))).astype(np.float32)
    axes = np.linalg.qr(rng.normal(size=(d, intrinsic)))[0].astype(np.float32)
    points = rng.standard_normal((n, d), np.float32)
    points *= np.float32(np.sqrt(0.1 * intrinsic / d))
    return points + latent @ axes.T, labels


def documents(n: int, words: int = 50_000, length: int = 60) -> tuple[sparse.csr_array, np.ndarray]:
    """TF-IDF of texts whose words follow Zipf's law. A word is common to all the texts, or
    belongs to the text's group, or to one of that group's 50 subjects."""
    rng = np.random.default_rng(0)
    labels = rng.choice(GROUPS, n, p=rng.dirichlet(np.full(GROUPS, 5.0)))
    text = np.repeat(np.arange(n), 5 + rng.poisson(rng.gamma(4, (length - 5) / 4, n)))
    sources = np.column_stack([0 * labels, 1 + labels, 99 + 50 * labels + rng.integers(50, size=n)])
    source = sources[text, rng.choice(3, len(text), p=[0.5, 0.3, 0.2])]
    rank = (words ** rng.random(len(text))).astype(np.int64)
    steps, shifts = 10 * rng.integers(words, size=(2, sources.max() + 1)) + 1
    word = (rank * steps[source] + shifts[source] // 10) % words
    counts = sparse.csr_array((np.ones(len(text), np.float32), (text, word)), (n, words))
    counts.data *= np.log((1 + n) / (1 + np.bincount(counts.indices)))[counts.indices] + 1
    return counts, labels


def planted(n: int, groups: int = 100, mixed: float = 0.3) -> tuple[np.ndarray, np.ndarray]:
    """10 n edges, of which a share go anywhere and the rest stay in a group. Ids tell nothing."""
    rng, size, draws = np.random.default_rng(0), n // groups, 11 * n
    source = rng.integers(n, size=draws)
    inside = source // size * size + rng.integers(size, size=draws)
    target = np.where(rng.random(draws) < mixed, rng.integers(n, size=draws), inside)
    pairs = (np.minimum(source, target) * n + np.maximum(source, target))[source != target]
    pairs = rng.permutation(np.unique(pairs))[: 10 * n]
    names = rng.permutation(n)
    return names[np.column_stack(np.divmod(pairs, n))], np.argsort(names) // size
