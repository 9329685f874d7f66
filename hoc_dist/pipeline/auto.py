"""`--method auto`: settings from the data alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hoc_dist.network import Network
from hoc_dist.pipeline.pilot import prefers_single
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import DATA_TRIALS, MAX_GRAPH_NOISE, NOISE, Settings
from hoc_dist.trials import route
from hoc_dist.trials.doubts import swamping
from hoc_dist.trials.metrics import distinct_rows
from hoc_dist.trials.paths import is_graph

FEW_NODES, MANY_NODES = 100, 20_000  # of a few, a node's neighbours are a large part of the data
MARGIN = 4  # the distances differ by at least this many times what the noise moves them


class Choice(NamedTuple):
    settings: Settings  # concrete: they repeat the run
    reason: str  # one line for the user


def choose(network: Network, given: Mapping[str, Any], pool: Pool) -> Choice:
    """Choose the method and the noise. Whatever is in `given`, the user's settings, stands."""
    given = {name: value for name, value in given.items() if name != "method" and value is not None}
    method, why = _method(network, given)
    if method != "graph":
        given.pop("neighbours", None)
        given.pop("dither", None)
    elif network.features is not None and given.get("noise_shape", "gaussian") == "gaussian":
        given.setdefault("dither", "data")
    if method == "graph":  # further trials change the groups little, and least where nodes are many
        given.setdefault("trials", DATA_TRIALS if network.n <= MANY_NODES else DATA_TRIALS // 2)
    settings = Settings(method=method, **given)
    if method != "graph" and "noise" not in given and settings.perturbation is None:
        trials = route(network, settings)
        need = trials.cost().memory
        pool.require(trials.name, need, trials.way_out())
        settings = replace(settings, noise=_noise(network, settings))
    dither = f" --dither {settings.dither}" if settings.dither else ""
    flags = f"--method {method}{dither} --noise {settings.noise:g}"
    return Choice(settings, f"auto chose {flags}: {why}")


def _method(network: Network, given: Mapping[str, Any]) -> tuple[str, str]:
    if network.directed:
        return "single", "no other method follows directed links"
    if (
        "perturbation" in given
        or given.get("noise_unit", "spacing") != "spacing"
        or given.get("noise", 0) > MAX_GRAPH_NOISE
    ):
        return "ward", "the noise that was asked for applies to distances"
    if is_graph(network):
        return "graph", "the input is a graph, so its links are clustered as they are"
    points = network.points
    distinct = network.n if points is None or network.n > MANY_NODES else len(distinct_rows(points))
    if distinct < FEW_NODES and not given.keys() & {"neighbours", "dither"}:
        return "ward", "there are too few nodes for a graph of neighbours"
    if not given.keys() & {"neighbours", "noise", "dither"} and prefers_single(
        network, Settings(**given)
    ):
        return "single", "thin clusters lie apart, but so close that neighbours would link them"
    return "graph", "links to near neighbours follow groups of any shape"


def _noise(network: Network, settings: Settings) -> float:
    """The usual noise, halved until it is small beside the differences among the distances."""
    trials = route(network, settings)
    trials.check()
    scale, noise = trials.noise_scale(), NOISE
    while swamping(network.widened(), settings, MARGIN * scale):
        scale, noise = scale / 2, noise / 2
    return noise
