import multiprocessing
import os
import socket
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.sweeps import map_tasks

pytestmark = pytest.mark.filterwarnings("ignore:.*points failed")


def process_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(params=["loky", "threads", "processes", "client", "address"])
def executor(request):
    if request.param in ("threads", "processes"):
        with ThreadPoolExecutor(3) if request.param == "threads" else process_pool() as pool:
            yield pool
    elif request.param == "loky":
        yield 2
    else:
        client = request.getfixturevalue("client")
        yield client if request.param == "client" else client.scheduler.address


def test_every_executor_gives_the_serial_table_and_gets_the_data_once(executor, tmp_path):
    arrivals = tmp_path / "arrivals"
    arrivals.touch()

    class Large:
        def __init__(self):
            self.values = np.arange(1000.0)

        def __setstate__(self, state):
            vars(self).update(state)
            with arrivals.open("a") as file:
                file.write(f"{os.getpid()}\n")

    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    large = Large()

    def point(scale, seed):
        if (scale, seed) == (2, 3):
            raise Awkward(scale, seed)
        return {"draw": scale * np.random.default_rng(seed).choice(large.values)}

    grid = {"scale": [1, 2, 3], "seed": range(8)}
    table = ne.sweep(point, grid, executor)
    pd.testing.assert_frame_equal(table, ne.sweep(point, grid), check_exact=True)
    assert table["error"].dropna().to_dict() == {11: "Awkward: 2 and 3"}
    copies = Counter(arrivals.read_text().split())
    assert set(copies.values()) == (set() if isinstance(executor, ThreadPoolExecutor) else {1})


def test_a_dask_worker_killed_midway_changes_nothing(client, tmp_path):
    network = ne.datasets.us_air_travel(shapes=False)
    here, killed = os.getpid(), tmp_path / "killed"

    def point(state, days):
        if (state, days) == ("MO", 2) and os.getpid() != here and not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        edges = network.edges
        return {"leave": 1 - np.exp(-days * edges["travel"][edges["origin"] == state].sum())}

    grid = {"state": network.ids, "days": [1, 2]}
    workers = set(client.run(os.getpid).values())
    table = ne.sweep(point, grid, client)
    assert int(killed.read_text()) in workers
    assert table["error"].isna().all()
    pd.testing.assert_frame_equal(table, ne.sweep(point, grid), check_exact=True)

    client.wait_for_workers(2, timeout=120)
    left = client.run(lambda dask_worker: [n for n in dask_worker.plugins if "netepi" in n])
    assert not any(left.values())


def test_a_point_that_kills_its_process_fails_alone():
    table = ne.sweep(lambda x: os._exit(1) if x == 2 else {"y": x * x}, {"x": range(8)}, 2)
    assert table["error"].notna().tolist() == [x == 2 for x in range(8)]
    assert table["y"].dropna().tolist() == [0, 1, 9, 16, 25, 36, 49]


def test_a_broken_pool_of_the_users_loses_no_row():
    with process_pool() as pool:
        table = ne.sweep(lambda x: os._exit(1), {"x": range(12)}, pool)
    assert table["x"].tolist() == list(range(12))
    assert table["error"].str.startswith("Broken").all()


def test_workers_that_cannot_see_our_files_are_sent_the_function():
    class Remote(Executor):
        _max_workers = 1
        copies = 0

        def submit(self, function, file, task, data):
            Path(file).unlink(missing_ok=True)
            self.copies += bool(data)
            future = Future()
            future.set_result(function(file, task, data))
            return future

    remote = Remote()
    outcomes = sorted(map_tasks(lambda x: -x, range(50), remote))
    assert outcomes == [(x, -x, None) for x in range(50)]
    assert 1 <= remote.copies <= 2


def test_errors_come_back_as_themselves_with_the_workers_traceback(client):
    (outcome,) = map_tasks(lambda x: 1 / x, [0], client)
    assert isinstance(outcome.error, ZeroDivisionError)
    assert "in <lambda>" in outcome.error.__notes__[0]


def test_closing_cancels_what_has_not_begun():
    begun = []
    with ThreadPoolExecutor(1) as pool:
        outcomes = map_tasks(begun.append, range(100), pool)
        next(outcomes)
        outcomes.close()
    assert len(begun) <= 2


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import netepi as ne\n"
        "print('start')\n"
        "offset = 10\n"
        "def point(x): return {'y': x + offset}\n"
        "for executor in (None, 2):\n"
        "    print(ne.sweep(point, {'x': [1, 2, 3]}, executor)['y'].tolist())\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["start", "[11, 12, 13]", "[11, 12, 13]"]
    assert done.stderr == ""


def test_work_that_cannot_be_sent_runs_here_and_is_refused_elsewhere():
    lock = threading.Lock()

    def point(x):
        return {"locked": lock.locked()}

    assert ne.sweep(point, {"x": [1]})["locked"].tolist() == [False]
    with pytest.raises(ne.InputError, match=r"cannot be sent.*executor=None"):
        ne.sweep(point, {"x": [1]}, 2)


@pytest.mark.parametrize("bad", ["processes", 0, -1, True, 2.0, ProcessPoolExecutor])
def test_unknown_executors_are_refused(bad):
    with pytest.raises(ne.InputError, match="executor is"):
        ne.sweep(lambda x: {}, {"x": [1]}, bad)


def test_an_address_with_no_scheduler_is_named():
    dask = pytest.importorskip("dask")
    with socket.socket() as idle, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        idle.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{idle.getsockname()[1]}"
        with pytest.raises(ne.InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            ne.sweep(lambda x: {}, {"x": [1]}, address)
