"""A network's size, connectivity and account in one table."""

from netepi._display import Rows
from netepi.network._network import PatchNetwork


def overview(network: PatchNetwork) -> Rows:
    """The network as it stands, and then the other figures of its account, without the notes."""
    components, outliers = network.connectivity()._describe()
    rows = {
        "patches": f"{network.n_patches:,}",
        "people": f"{network.population.sum():,.0f}",
        "edges": f"{network.n_edges:,}",
        "connectivity": "\n".join([components, *(": ".join(row) for row in outliers)]),
    }
    for label, text in network._account._figure_rows():
        rows.setdefault(label, text)
    return list(rows.items())
