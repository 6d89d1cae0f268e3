"""A network as GraphML."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._errors import InputError, listed
from netepi._files import PathLike, replacing
from netepi.io.storage._fields import distinct_names, plain
from netepi.network import PatchNetwork, as_network, centres, has_shapes

if TYPE_CHECKING:
    import networkx as nx

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_graphml(network: PatchNetwork | nx.DiGraph, path: PathLike) -> Path:
    """Export a network for Gephi, Cytoscape or igraph, and return the path.

    GraphML holds only numbers and text: ids and other values become text, shapes become their
    centres ``lon`` and ``lat``, and missing values are left out. `save_network` loses nothing.

    Examples
    --------
    >>> import netepi as ne, networkx as nx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     graph = nx.read_graphml(write_graphml(ne.datasets.us_air_travel(), f"{folder}/g.xml"))
    >>> graph.nodes["NY"]["name"]
    'New York'
    """
    import networkx as nx

    network = as_network(network)
    ids = pd.Index([_text(str(patch)) for patch in network.ids], dtype=object)
    if ids.has_duplicates:
        raise InputError(
            f"GraphML ids are text, and as text {listed(network.ids[ids.duplicated(keep=False)])} "
            "are not distinct. Rename these patches, or use save_network."
        )
    patches = pd.DataFrame(network.patches)
    if has_shapes(network._patches):
        patches = patches.drop(columns="geometry")
        lon, lat = centres(network._patches)
        if np.isfinite(lon).any():
            patches = patches.assign(lon=lon, lat=lat)
    edges = network.edges.drop(columns=["origin", "destination"])

    graph = nx.DiGraph()
    graph.add_nodes_from(zip(ids, _attributes(patches), strict=True))
    ends = ids[network._origin], ids[network._destination]
    graph.add_edges_from(zip(*ends, _attributes(edges), strict=True))
    with replacing(path) as file:
        nx.write_graphml(graph, file)
    return Path(path).expanduser()


def _attributes(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name, (_, column) in zip(_names(table), table.items(), strict=True):
        for row, value in zip(rows, plain(column).tolist(), strict=True):
            if not pd.isna(value):
                row[name] = _text(value) if isinstance(value, str) else value
    return rows


def _names(table: pd.DataFrame) -> list[str]:
    names = [_text(str(name)) for name in table.columns]
    return names if len(set(names)) == len(names) else distinct_names(names)


def _text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)
