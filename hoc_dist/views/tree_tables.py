"""A `Hierarchy` as tables, a graph and plain values."""

from typing import TYPE_CHECKING, Any

from hoc_dist.results.blocks import id_series

if TYPE_CHECKING:
    import networkx
    import pandas as pd


def records(tree: Any) -> list[dict[str, Any]]:
    names, listing = tree._names(listed=True), tree._listing
    return [
        {
            "id": group.id,
            "parent": tree._public(listing.parent(own)) if own else -1,
            "name": names.get(group.id, ""),
            "size": group.size,
            "support": group.support,
            "distinct": group.distinct,
            "layer": listing.first_layers.get(own, -1),
            "traits": str(group.traits),
        }
        for own, group in enumerate(tree.groups)
    ]


def by_group(tree: Any) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(records(tree))


def by_node(tree: Any) -> "pd.DataFrame":
    import pandas as pd

    table = {"node": id_series(tree._stored.ids)}
    for number, k in enumerate(tree._tree.layers.tolist()):
        ids = tree._ids.public(tree._listing.layers[number])
        table[f"layer_{number}"] = ids[tree._tree.runs(k)[tree._stored.nodes]]
    return pd.DataFrame(table)


def digraph(tree: Any) -> "networkx.DiGraph":
    import networkx as nx

    graph = nx.DiGraph()
    for group, record in zip(tree.groups, records(tree), strict=True):
        del record["id"], record["parent"]
        graph.add_node(group.id, **record)
        graph.add_edges_from((p, group.id, {"main": p == group.parents[0]}) for p in group.parents)
    return graph


def as_dict(tree: Any) -> dict[str, Any]:
    """Values that JSON can hold."""
    groups = [
        record
        | {"name": record["name"] or None, "parents": group.parents, "children": group.children}
        for group, record in zip(tree.groups, records(tree), strict=True)
    ]
    return {
        "groups": groups,
        "layers": [
            {"k": layer.k, "group_ids": list(layer.group_ids), "labels": layer.labels.tolist()}
            for layer in tree.layers
        ],
        "suggested_layer": tree.suggested_layer,
        "structured": tree._tree.structured,
        "ids": list(tree._stored.ids),
    }
