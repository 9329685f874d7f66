"""From an array to groups, hierarchy and doubts included, beside the single runs that it replaces.

Each tool has a process of its own, and is warm: it has already run on a part of the data.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import graph_data
from benchmarks.measure import mib, python, table

PEERS = "evoc", "leiden", "sweep"
RESOLUTIONS = 0.03, 0.1, 0.3, 1, 3, 10
WARM_ROWS = 25_000  # enough to load the approximate searches
LEAST_SECONDS = 2.0  # a shorter run is repeated for so long, and its median taken
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

Figures = dict[str, Any]


class Row(NamedTuple):
    title: str
    make: Callable[[], tuple[Any, np.ndarray]]  # the data and their true groups
    metric: str | None = "cosine"  # None for edges
    peers: Sequence[str] = PEERS


def _internet() -> tuple[np.ndarray, np.ndarray]:
    from benchmarks.datasets import DATA

    with np.load(DATA / "graphs" / "internet_as.npz") as file:
        return file["edges"], file["labels"]


def _embeddings(n: int, intrinsic: int = graph_data.INTRINSIC) -> Row:
    title = f"{n:,} x 384, {intrinsic} intrinsic"
    return Row(title, partial(graph_data.embeddings, n, 384, intrinsic))


def _documents(n: int) -> Row:
    return Row(f"{n:,} TF-IDF documents", partial(graph_data.documents, n), peers=())


ROWS = {
    **{str(n): _embeddings(n) for n in (200, 2000, 10_000, 100_000)},
    "100000-hard": _embeddings(100_000, 64),
    "million": Row(
        "1,000,000 x 50", partial(graph_data.embeddings, 10**6, 50), "euclidean", PEERS[1:]
    ),
    "planted": Row(
        "a planted graph, 1,000,000", partial(graph_data.planted, 10**6), None, PEERS[1:]
    ),
    "internet_as": Row("internet_as", _internet, None, PEERS[1:]),
    "documents": _documents(50_000),
    "documents-x10": _documents(500_000),
}
FIRST_CALL = "first-call"


def _timed(run: Callable[[], Any]) -> tuple[Any, Figures]:
    times, began = [], time.process_time()
    while sum(times) < LEAST_SECONDS:
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    busy = (time.process_time() - began) / sum(times) / CORES
    return result, {"seconds": statistics.median(times), "busy": busy}


def _find_groups(data: Any, **keywords: Any) -> Any:
    import hoc_dist
    from hoc_dist.neighbours import sharing

    sharing.forget()  # or a repeat would find the last run's graph still in memory
    return hoc_dist.find_groups(data, progress=False, **keywords)


def _ours(row: Row, data: Any) -> tuple[np.ndarray, Figures]:
    keywords: Any = {"kind": "points", "metric": row.metric} if row.metric else {"kind": "edges"}
    _find_groups(data[:WARM_ROWS], **keywords)
    groups, figures = _timed(lambda: _find_groups(data, **keywords))
    notes = [note for note in groups.run.notes if "approximate" in note]
    figures["recall"] = notes[0].split("found ")[1].split()[0] if notes else "exact"
    return groups.labels[np.argsort(np.array(groups.ids, int))], figures


def _evoc(_: Row, data: np.ndarray) -> tuple[np.ndarray, Figures]:
    from evoc import EVoC

    EVoC().fit_predict(data[:5000])
    return _timed(lambda: EVoC().fit_predict(data))


def _leiden(row: Row, data: np.ndarray, sweep: bool = False) -> tuple[np.ndarray, Figures]:
    """The sweep uses the same graph, and its runs are taken to share the cores perfectly."""
    import igraph

    from benchmarks import peers_graph

    ends, weights, search = data, None, 0.0
    if row.metric:
        peers_graph.links(data[:5000], row.metric)
        links, figures = _timed(lambda: peers_graph.links(data, row.metric))
        ends, weights = np.column_stack([links.row, links.col]), links.data
        search = figures["seconds"]
    graph = igraph.Graph(len(data) if row.metric else ends.max() + 1, ends)
    run = partial(graph.community_leiden, "modularity", weights=weights, n_iterations=2)
    found, one = _timed(run)
    figures = {"seconds": search + one["seconds"]}
    if sweep:
        others = _timed(lambda: [run(resolution=r) for r in RESOLUTIONS if r != 1])[1]
        figures["sweep"] = search + (one["seconds"] + others["seconds"]) / CORES
    return np.array(found.membership), figures


TOOLS = {"ours": _ours, "evoc": _evoc, "leiden": _leiden, "sweep": partial(_leiden, sweep=True)}


def _measure(name: str, tool: str) -> Figures:
    if name == FIRST_CALL:
        import hoc_dist.api.finding  # noqa: F401 (importing is not compiling)

        points, times = graph_data.embeddings(int(tool), 384)[0], []
        for _ in range(2):
            began = time.perf_counter()
            _find_groups(points, metric="cosine")
            times.append(time.perf_counter() - began)
        return {"seconds": times[0] - times[1]}
    data, truth = ROWS[name].make()
    labels, figures = TOOLS[tool](ROWS[name], data)
    from sklearn.metrics import adjusted_rand_score

    return figures | {"ari": adjusted_rand_score(truth, labels)}


def _in_child(name: str, tool: str) -> Figures:
    child = python("-m", "benchmarks.switching", name, "--only", tool)
    return child.json() | {"peak": child.peak}


def _rows(names: Sequence[str], peers: Sequence[str]) -> Iterator[list[str]]:
    seconds: dict[str, float] = {}
    for name in names:
        row, ours = ROWS[name], _in_child(name, "ours")
        seconds[name], wanted = ours["seconds"], set(peers) & set(row.peers)
        evoc = _in_child(name, "evoc") if "evoc" in wanted else {}
        tools = [tool for tool in ("sweep", "leiden") if tool in wanted]
        leiden = _in_child(name, tools[0]) if tools else {}
        times = evoc.get("seconds"), leiden.get("seconds"), leiden.get("sweep")
        tenth = seconds.get(name.removesuffix("-x10")) if name.endswith("-x10") else None
        yield [
            row.title,
            f"{ours['seconds']:.3g} s" + (f", **{seconds[name] / tenth:.1f}x**" if tenth else ""),
            *(f"{s:.3g} s, **{ours['seconds'] / s:.2f}x**" if s else "" for s in times),
            mib(ours["peak"]),
            f"{ours['busy']:.0%}",
            ours["recall"] if row.metric else "",
            " / ".join(f"{tool['ari']:.2f}" if tool else "-" for tool in (ours, evoc, leiden)),
        ]


def _first_calls() -> Iterator[list[str]]:
    for n in (2000, 10_000):
        with tempfile.TemporaryDirectory() as cache:
            arguments = "-m", "benchmarks.switching", FIRST_CALL, "--only", n
            extra = python(*arguments, variables={"NUMBA_CACHE_DIR": cache}).json()
        yield [f"{n:,} x 384", f"{extra['seconds']:.1f} s"]


def benchmark(
    _: object = None, names: Sequence[str] = (*ROWS, FIRST_CALL), peers: Sequence[str] = PEERS
) -> None:
    header = (
        *("data", "ours", "evoc", "neighbours and Leiden", "Leiden sweep"),
        *("our peak", "cores busy", "recall", "ARI: ours / evoc / Leiden"),
    )
    if rows := [name for name in names if name in ROWS]:
        table("From an array to groups; in bold, our time over theirs", header, _rows(rows, peers))
    if FIRST_CALL in names:
        table("What a first call adds, with no compiled kernels", ("data", "time"), _first_calls())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.switching", description=__doc__)
    known = [*ROWS, FIRST_CALL]
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(known)}")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS, help="all by default")
    parser.add_argument("--only", help=argparse.SUPPRESS)  # a child's one measurement
    args = parser.parse_args()
    if unknown := set(args.rows) - set(known):
        parser.error(f"there is no row {min(unknown)!r}: choose from {', '.join(known)}")
    if args.only:
        print(json.dumps(_measure(args.rows[0], args.only)))
    else:
        benchmark(names=args.rows or known, peers=args.peers)


if __name__ == "__main__":
    main()
