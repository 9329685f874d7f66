"""The mathematics behind groups, against SciPy and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from hoc_dist.errors import Cancelled
from hoc_dist.network import Dendrogram
from hoc_dist.questions.groups import consensus
from hoc_dist.questions.groups.membership import strengths
from hoc_dist.questions.groups.spectral import spectral
from hoc_dist.questions.groups.votes import Votes, top_splits
from hoc_dist.trials.linkage_matrix import from_linkage

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 6), st.integers(0, 5))
def test_affinity_is_the_mean_make_up_of_scipys_flat_clusters(seed, least, more):
    rng, n, most = np.random.default_rng(seed), 20, least + more
    trees = [linkage(rng.random((n, 2)), "ward") for _ in range(3)]
    weights, mass, labels = rng.dirichlet(np.ones(3)), rng.random(n) + 0.1, np.arange(n) % 4
    expected = np.zeros((n, 4))
    for tree, weight in zip(trees, weights, strict=True):
        for count in range(least, most + 1):
            flat = fcluster(tree, count, "maxclust")
            picks = (flat[:, None] == flat) * mass
            expected += weight / (more + 1) * picks @ np.eye(4)[labels] / picks.sum(1)[:, None]
    votes = Votes.collect(map(from_linkage, trees), weights, n, 12, ward=True)
    for kept in (votes, votes.up_to(most)):
        assert kept.affinity(labels, mass, (least, most)) == pytest.approx(expected, abs=1e-5)


@given(seeds, st.sampled_from(["single", "average", "complete"]))
def test_other_methods_rank_splits_by_the_rise_in_the_sum_of_squares(seed, method):
    tree = linkage(np.random.default_rng(seed).random((15, 2)), method)
    order, heights = from_linkage(tree)
    squared = squareform(cophenet(tree) / heights.max())[np.ix_(order, order)] ** 2

    def squares(start, stop):
        return squared[start:stop, start:stop].sum() / (2 * (stop - start))

    bounds, importance = top_splits(heights, 14, ward=False)
    assert sorted(bounds[:, 1]) == list(range(1, 15))
    rises = [squares(a, c) - squares(a, b) - squares(b, c) for a, b, c in bounds]
    assert importance**2 == pytest.approx(sorted(rises, reverse=True))
    assert importance**2 == pytest.approx(rises)


@given(seeds, st.integers(2, 8))
def test_spectral_finds_faintly_linked_blocks(seed, k):
    rng = np.random.default_rng(seed)
    blocks = rng.permutation(np.repeat(np.arange(k), rng.integers(3, 20, k)))
    links = (blocks[:, None] == blocks) + 0.02 * rng.random((len(blocks),) * 2)
    links += links.T
    mass = links.sum(axis=1)
    assert adjusted_rand_score(spectral(links / mass[:, None], mass, k), blocks) == 1


def test_spectral_cuts_a_ring_alike_on_any_number_of_threads():
    near = np.abs((np.arange(300)[:, None] - np.arange(300) + 150) % 300 - 150) <= 20
    cuts = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            cuts.append(spectral(near / 41, np.ones(300), 4))
    assert cuts[0].tolist() == cuts[1].tolist()
    assert np.count_nonzero(cuts[0] != np.roll(cuts[0], 1)) == 4


@given(seeds, st.integers(2, 30), st.booleans(), st.booleans())
def test_any_trials_give_k_groups_that_keep_to_their_pieces(seed, k, ward, small_limits):
    """Unrelated trees, full of ties and infinities. Small limits send them down the large path."""
    rng, n = np.random.default_rng(seed), 60
    odds = [0.1, 0.3, 0.3, 0.28, 0.02]
    trials = [
        Dendrogram(rng.permutation(n), rng.choice([0, 1, 2, 3, np.inf], n - 1, p=odds))
        for _ in range(2)
    ]
    votes = Votes.collect(trials, np.array([0.7, 0.3]), n, k, ward)
    with pytest.MonkeyPatch.context() as patch:
        if small_limits:
            patch.setattr(consensus, "MAX_SPECTRAL", 5)
            patch.setattr(consensus, "sample_size", lambda n, k: min(n, 4 * k))
        agreed = consensus.of_trials(votes, rng.random(n - 1), k, ward, seek_gaps=True)
    labels, pieces = agreed.labels, agreed.pieces
    assert sorted(set(labels)) == list(range(k))
    assert len(set(zip(labels, pieces, strict=True))) == max(k, pieces.max() + 1)
    membership, _ = strengths(agreed)
    assert (membership.argmax(axis=1) == labels).all()
    assert 0 <= membership.min() <= membership.max() <= 1
    for g in range(k):
        assert not membership[~np.isin(pieces, pieces[labels == g]), g].any()


def test_long_work_can_be_stopped():
    def poll():
        raise Cancelled("stopped")

    tree = from_linkage(linkage(np.arange(9.0)[:, None] ** 2, "ward"))
    votes = Votes.collect([tree], np.ones(1), 9, 3, True, poll)
    with pytest.raises(Cancelled):
        consensus.of_trials(votes, tree.heights, 3, ward=True, seek_gaps=True)
