"""`tree_weights` for every root, against networkx's `number_of_spanning_trees` for one.

Run ``python -m benchmarks tree_weights``. The US counties are included if NETEPI_REFERENCE_DATA
names the folder of national data. Times are processor seconds, the best of three.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

import netepi as ne
from benchmarks._measure import processor_time


def graphs() -> Iterator[tuple[str, nx.DiGraph]]:
    """Strongly connected graphs, weighted by ``travel``."""
    yield "US air travel", ne.datasets.us_air_travel(shapes=False).to_networkx()
    path = nx.path_graph(400).to_directed()
    nx.set_edge_attributes(path, {(u, v): 1000 if u < v else 1 for u, v in path.edges}, "travel")
    yield "Two-way path, weights 1000 and 1", path
    complete = nx.complete_graph(500, nx.DiGraph)
    nx.set_edge_attributes(complete, 1, "travel")
    yield "Complete graph", complete
    if folder := os.environ.get("NETEPI_REFERENCE_DATA"):
        files = Path(folder) / "us_counties"
        network = ne.read_network(files / "flows.csv.gz", files / "counties.csv", kind="commuting")
        main = network.subnetwork(network.ids[network.connectivity().strong == 0])
        yield "US counties, main component", main.to_networkx()


def row(name: str, graph: nx.DiGraph) -> str:
    """One line of the table."""
    root = next(iter(graph))
    log_weight, ours = processor_time(lambda: ne.tree_weights(graph, "travel", log=True)[root])
    with np.errstate(all="ignore"):
        weight, theirs = processor_time(
            lambda: nx.number_of_spanning_trees(graph, root=root, weight="travel")
        )
    answer = f"{np.log(weight):.9f}" if 0 < weight < np.inf else f"lost (it returns {weight:g})"
    size = f"{len(graph):,} | {graph.number_of_edges():,}"
    return f"| {name} | {size} | {ours:.3f} | {theirs:.3f} | {log_weight:.9f} | {answer} |"


if __name__ == "__main__":
    print(
        "| Graph | Nodes | Edges | netepi, every root (s) | networkx, one root (s) "
        "| ln weight, netepi | ln weight, networkx |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    for name, graph in graphs():
        print(row(name, graph), flush=True)
