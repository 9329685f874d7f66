"""The kernels behind a covering, on graphs that no cut metric need give."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoc_dist.kernels.bits import classify, pack, transpose
from hoc_dist.kernels.bitset_graph import (
    ball_sizes,
    build,
    components,
    induced,
    maximal_balls,
    shared_vertices,
    squeeze,
)
from hoc_dist.kernels.bron_kerbosch import maximal_cliques
from hoc_dist.questions.covering import cliques
from tests import cut_metrics as plain

seeds = st.integers(0, 2**32)


def random_graph(seed, n):
    """Twins and near twins of a small graph of any density, so the cliques stay few."""
    rng = np.random.default_rng(seed)
    small = rng.random((20, 20)) < rng.random() ** 2
    copies = rng.integers(0, 20, n)
    near = (small | small.T | np.eye(20, dtype=bool))[np.ix_(copies, copies)]
    for x, y in rng.integers(0, n, (4, 2)):
        near[x, y] = near[y, x] = x == y or not near[x, y]
    return near


def tiled(near, side):
    bands = [slice(top, top + side) for top in range(0, len(near), side)]
    full = np.array([[near[rows, columns].all() for columns in bands] for rows in bands])
    mixed = {
        (i, j): squeeze(pack(tile), tile.shape[1])
        for i, rows in enumerate(bands)
        for j, columns in enumerate(bands)
        if i <= j and (tile := near[rows, columns]).any() and not tile.all()
    }
    return build([len(near[rows]) for rows in bands], full, mixed)


def listed(batches):
    return [
        clique.tolist()
        for batch in batches
        for clique in np.split(batch.vertices, batch.sizes.cumsum())[:-1]
    ]


@given(seeds, st.integers(1, 200), st.integers(1, 200))
def test_bits_transpose_and_classify_as_numpy_does(seed, rows, columns):
    rng = np.random.default_rng(seed)
    flags = (rng.random((9, columns)) < rng.random())[rng.integers(0, 9, rows)]
    assert np.array_equal(transpose(pack(flags), columns), pack(flags.T))
    labels, firsts = classify(pack(flags))
    assert np.array_equal(flags[firsts][labels], flags)
    assert len(firsts) == len(np.unique(flags, axis=0))


@given(seeds, st.integers(1, 140))
def test_the_search_finds_the_cliques_with_a_root_and_nothing_barred(seed, n):
    near = random_graph(seed, n)
    role = np.random.default_rng(seed).choice(3, n, p=[0.5, 0.05, 0.45])
    roots, barred = role == 0, role == 1
    found = listed(maximal_cliques(pack(near), roots, barred, np.arange(n), np.ones(n)))
    every = nx.find_cliques(nx.from_numpy_array(near))
    assert plain.in_order(found) == plain.in_order(
        clique for clique in every if roots[clique].any() and not barred[clique].any()
    )


def test_the_search_goes_on_across_batches():
    """The Moon-Moser graph of 3k nodes has 3^k maximal cliques, each of k nodes."""
    part, everyone = np.arange(27) // 3, np.ones(27, bool)
    near = (part[:, None] != part) | np.eye(27, dtype=bool)
    found = listed(maximal_cliques(pack(near), everyone, ~everyone, np.arange(27), everyone))
    assert len({frozenset(clique) for clique in found}) == len(found) == 3**9
    assert set(map(len, found)) == {9}


def test_the_search_goes_as_deep_as_it_must():
    """Apart from one pair each, 80 nodes are close: every clique takes 40 choices."""
    pair, everyone = np.arange(80) // 2, np.ones(80, bool)
    near = (pair[:, None] != pair) | np.eye(80, dtype=bool)
    batches = maximal_cliques(pack(near), everyone, ~everyone, np.arange(80), everyone)
    found = listed([next(batch for batch in batches if len(batch.sizes))])
    assert all(sorted(pair[clique]) == list(range(40)) for clique in found)


@given(seeds, st.integers(1, 140), st.integers(8, 150))
def test_the_graph_of_tiles_answers_as_the_whole_matrix_does(seed, n, side):
    near = random_graph(seed, n)
    graph, c = tiled(near, side), np.where(near, 0.0, 1.0)
    vertex, balls = graph.vertex.astype(np.int64), ball_sizes(graph)
    assert np.array_equal(induced(graph, vertex), pack(near))
    assert np.array_equal(balls[vertex], near.sum(axis=1))
    assert shared_vertices(graph, balls)[vertex].sum() == plain.overlap(c, 0)
    label = components(graph)[vertex]
    parts = [np.flatnonzero(label == name).tolist() for name in np.unique(label)]
    expected = nx.connected_components(nx.from_numpy_array(near))
    assert plain.in_order(parts) == plain.in_order(expected)
    centres = [vertex.tolist().index(centre) for centre in maximal_balls(graph)]
    assert plain.in_order(np.flatnonzero(near[x]).tolist() for x in centres) == plain.classes(c, 0)


@pytest.mark.parametrize("density", [0.001, 0.004, 0.05])
def test_lots_of_roots_share_out_the_blocks_exactly(density):
    n = 3 * cliques.SEARCH_ROOTS
    links = np.random.default_rng(0).random((n, n)) < density / 2
    near = links | links.T | np.eye(n, dtype=bool)
    count = len(plain.blocks(np.where(near, 0.0, 1.0), 0))
    assert cliques.count_blocks(tiled(near, 200), count) == count
    assert cliques.count_blocks(tiled(near, 200), count - 1) is None
