"""One covering with hundreds of blocks, against NetworkX and igraph on the same threshold graph.

Usage: python -m benchmarks.covering STORE

Our time is the whole of `hoc_dist.open(store).covering(delta).blocks` with nothing cached: it
includes starting Dask, reading and thresholding the tiles, and storing the result. A peer's time
is its clique search alone, on a graph that is already built, in a process that is stopped after
`CAP` seconds. A peer that is stopped counts as `CAP`, so the ratio is then a lower bound.
"""

import json
import multiprocessing
import sys
import time
from multiprocessing.connection import Connection
from os import PathLike

import numpy as np

import hoc_dist
from hoc_dist.errors import TooManyBlocks

CAP = 60.0
FEWEST, MOST = 200, 999
SCAN = 60


def forget_coverings(run: hoc_dist.Run) -> None:
    run._store.results().drop("coverings")


def find_delta(run: hoc_dist.Run) -> float:
    """Return the lowest delta of a scan that has hundreds of blocks: the peers' sparsest graph."""
    sample = run.stored_cut_metric[::7, ::7].compute()
    low, high = np.quantile(sample[(sample > 0) & np.isfinite(sample)], [0.001, 1])
    for _ in range(4):
        deltas = np.geomspace(low, high, SCAN).tolist()
        for below, delta in zip([low, *deltas], deltas, strict=False):
            try:
                count = len(run.covering(delta, max_blocks=MOST).members)
            except TooManyBlocks:
                continue
            if count >= FEWEST:
                return delta
            low, high = below, delta  # the scan stepped over it
            break
    raise ValueError(f"{run.store} has no delta with {FEWEST} to {MOST} blocks")


def _peer(name: str, store: str, delta: float, pipe: Connection) -> None:
    c = hoc_dist.open(store).stored_cut_metric
    edges = np.argwhere(np.triu((c <= np.float32(delta)).compute(), 1))
    if name == "igraph":
        import igraph

        search = igraph.Graph(len(c), edges).maximal_cliques
    else:
        import networkx as nx

        graph, nodes = nx.empty_graph(len(c)), list(range(len(c)))
        # One shared dict of attributes keeps tens of millions of edges within memory.
        nothing: dict[str, object] = {}
        for part in np.array_split(edges, 100):
            for x, y in part.tolist():
                graph._adj[x][nodes[y]] = graph._adj[y][nodes[x]] = nothing

        def search() -> list[list[int]]:
            return list(nx.find_cliques(graph))

    pipe.send(len(edges))
    start = time.perf_counter()
    sizes = sorted(map(len, search()), reverse=True)
    pipe.send((time.perf_counter() - start, sizes))


def time_peer(name: str, store: str, delta: float, sizes: list[int], cap: float) -> dict:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_peer, args=(name, store, delta, theirs))
    process.start()
    theirs.close()
    try:
        edges = ours.recv()
        finished = ours.poll(cap)
        seconds, found = ours.recv() if finished else (cap, sizes)
    finally:
        process.kill()
        process.join()
    if found != sizes:
        raise AssertionError(f"{name} finds other blocks at delta {delta}")
    return {"edges": edges, f"{name}_seconds": seconds, f"{name}_finished": finished}


def measure(store_path: str | PathLike[str], cap: float = CAP) -> dict:
    """Time the three. This deletes the coverings that the store has kept."""
    run = hoc_dist.open(store_path, progress=False)
    delta = find_delta(run)  # which also loads the kernels
    forget_coverings(run)
    start = time.perf_counter()
    covering = hoc_dist.open(store_path, progress=False).covering(delta)
    sizes = [len(block) for block in covering.blocks]
    seconds = time.perf_counter() - start
    result = {"delta": covering.delta, "blocks": len(sizes), "seconds": seconds, "cap": cap}
    for name in ("igraph", "networkx"):
        result |= time_peer(name, run.store, covering.delta, sizes, cap)
    return result | {"ratio": min(result["igraph_seconds"], result["networkx_seconds"]) / seconds}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]), indent=2))
