"""Networks and runs saved and loaded, and results written for other programs."""

from netepi.io.storage._csv import write_csv
from netepi.io.storage._graphml import write_graphml
from netepi.io.storage._networks import load_network, save_network
from netepi.io.storage._results import write_results
from netepi.io.storage._runs import load_run, save_run

__all__ = [
    "load_network",
    "load_run",
    "save_network",
    "save_run",
    "write_csv",
    "write_graphml",
    "write_results",
]
