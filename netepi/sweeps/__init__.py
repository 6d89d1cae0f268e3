"""Many evaluations of one function: here, in local processes, or on a Dask cluster."""

from netepi.sweeps._sweep import sweep
from netepi.sweeps._tasks import Executor, map_tasks

__all__ = ["Executor", "map_tasks", "sweep"]
