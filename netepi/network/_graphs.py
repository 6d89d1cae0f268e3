"""Patch and edge tables to and from networkx."""

import networkx as nx
import pandas as pd

from netepi._errors import InputError


def tables_from_graph(graph: nx.DiGraph) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The patch table and the edge table, with a column for each attribute."""
    if not isinstance(graph, nx.DiGraph) or graph.is_multigraph():
        raise InputError(
            f"A network must be a PatchNetwork or a networkx.DiGraph, not a "
            f"{type(graph).__name__}. Read files with read_network; for an undirected "
            "graph, graph.to_directed() gives equal travel both ways."
        )
    ids = pd.Index(list(graph), tupleize_cols=False, name="id")
    nodes = [
        data if "population" in data else {**data, "population": None}
        for _, data in graph.nodes(data=True)
    ]
    patches = pd.DataFrame(nodes or {"population": []}, index=ids)
    if "geometry" in patches.columns:
        patches = _with_shapes(patches, graph.graph.get("crs"))
    rows = [
        {"travel": None, **data, "origin": u, "destination": v}
        for u, v, data in graph.edges(data=True)
    ]
    return patches, pd.DataFrame(rows) if rows else None


def graph_from_tables(patches: pd.DataFrame, edges: pd.DataFrame) -> nx.DiGraph:
    """The graph with every column as an attribute."""
    graph = nx.DiGraph()
    if (crs := getattr(patches, "crs", None)) is not None:
        graph.graph["crs"] = crs
    graph.add_nodes_from(zip(patches.index, patches.to_dict("records"), strict=True))
    graph.add_edges_from(
        (row.pop("origin"), row.pop("destination"), row) for row in edges.to_dict("records")
    )
    return graph


def _with_shapes(patches: pd.DataFrame, crs: object) -> pd.DataFrame:
    import geopandas

    try:
        shapes = geopandas.GeoSeries(patches["geometry"], crs=crs)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            "The node attribute 'geometry' must hold shapely shapes, and the graph attribute "
            f"'crs' their reference system: {error}"
        ) from error
    return geopandas.GeoDataFrame(patches, geometry=shapes)
