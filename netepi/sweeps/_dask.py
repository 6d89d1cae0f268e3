"""Tasks on a Dask cluster."""

import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client, WorkerPlugin, as_completed, get_worker

from netepi._errors import InputError
from netepi._stopping import only_while
from netepi.sweeps._worker import Outcome, Outcomes, Parcel, Task, packed, received


class _Delivery(WorkerPlugin):
    """The function, for each worker and for any that joins later or replaces a dead one."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    def setup(self, worker: Any) -> None:
        self.parcel = Parcel(self.data)
        del self.data


def on_cluster(function: Callable[[Any], Any], tasks: list[Task], cluster: Any) -> Outcomes:
    """Run tasks through a client, or through a new one for a scheduler's address."""
    name = f"netepi-{uuid.uuid4().hex}"
    data, arguments = packed(function), [packed(task) for _, task in tasks]
    with ExitStack() as stack:
        client = stack.enter_context(_connect(cluster)) if isinstance(cluster, str) else cluster
        client.register_plugin(_Delivery(data), name=name)
        positions = {f"{name}-{position}": position for position, _ in tasks}
        futures = client.map(_run, arguments, key=list(positions), delivery=name)
        stack.callback(_tidy, client, futures, name)
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = received(positions[future.key], future.result())
            except Exception as error:
                outcome = Outcome(positions[future.key], error=error)
            future.release()
            yield outcome


def _run(task: bytes, delivery: str) -> bytes:
    plugins: Any = get_worker().plugins
    with only_while(lambda: delivery in plugins):
        return plugins[delivery].parcel.run(task)


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running, and "
            "give the address that it printed."
        ) from error


def _tidy(client: Client, futures: list[Any], name: str) -> None:
    # A cluster that has gone needs no tidying, and that must not cost the user the results.
    with suppress(Exception):
        client.cancel([future for future in futures if not future.done()])
        client.unregister_worker_plugin(name)
