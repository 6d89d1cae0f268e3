"""Signals, sent to real programs whose work would otherwise never end."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress

import pytest

import netepi as ne
from netepi._stopping import stop_if_unwanted
from netepi.sweeps import map_tasks

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# A shell that starts the tests in the background, or under nohup, has them ignore some signals.
START = """
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from netepi._stopping import stop_if_unwanted
import netepi as ne

def forever(x=None):
    print("working", flush=True)
    while True:
        time.sleep(0.01)
        if x == "ask":
            stop_if_unwanted()
"""


def stopped(program, number, folder):
    """The status and errors of a program, once it and all that it started have ended."""
    process = subprocess.Popen(
        [sys.executable, "-c", START + program],
        env=os.environ | {"TMPDIR": str(folder), "OUT": str(folder / "out.csv")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        assert "working" in process.stdout.readline()
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        errors = process.communicate(timeout=60)[1]  # Workers hold the pipes until they end.
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, errors


NUMBERED = "ne.sweep(forever, {'x': range(9)}, 1)"
POOLED = "with {}PoolExecutor(2) as pool: ne.sweep(forever, {{'x': [{!r}] * 9}}, pool)"


@pytest.mark.parametrize(
    ("program", "name"),
    [
        (NUMBERED, "SIGTERM"),
        (NUMBERED, "SIGINT"),
        (POOLED.format("Process", 0), "SIGTERM"),
        (POOLED.format("Thread", 0), "SIGHUP"),
        (POOLED.format("Thread", "ask"), "SIGINT"),
    ],
)
def test_a_signal_leaves_no_workers_and_no_folders(program, name, tmp_path):
    status, errors = stopped(program, getattr(signal, name), tmp_path)
    assert status == -getattr(signal, name)
    assert errors.count("Traceback") == (name == "SIGINT"), errors
    assert list(tmp_path.iterdir()) == []


def test_workers_do_not_outlive_a_killed_parent(tmp_path):
    assert stopped(NUMBERED, signal.SIGKILL, tmp_path)[0] == -signal.SIGKILL


def test_termination_while_writing_keeps_the_earlier_file(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    program = """
from netepi._files import replacing
with replacing(os.environ["OUT"]) as file:
    file.write_text("half")
    forever()
"""
    assert stopped(program, signal.SIGTERM, tmp_path) == (-signal.SIGTERM, "")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "earlier"}


@pytest.mark.parametrize("own", [signal.SIG_DFL, signal.SIG_IGN, lambda *_: None])
def test_a_programs_handler_is_left_as_it_was(own):
    before = signal.signal(signal.SIGTERM, own)
    try:
        with ThreadPoolExecutor(1) as pool:
            table = ne.sweep(lambda x: {"during": signal.getsignal(x)}, {"x": [15]}, pool)
        assert (table.loc[0, "during"] == own) == (own != signal.SIG_DFL)
        assert signal.getsignal(signal.SIGTERM) == own
    finally:
        signal.signal(signal.SIGTERM, before)


def test_an_interrupted_ensemble_frees_its_threads(monkeypatch):
    model = ne.MixingModel(ne.datasets.us_air_travel(shapes=False), ne.SIS(0.4, 0.2))
    futures = []

    def interrupt(running, **_):
        futures.extend(running)
        while not futures[0].running():
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setattr("netepi.sweeps._pools.wait", interrupt)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        ne.ensemble(model, 5000, {"NY": 100}, 1000, runs=4, executor=pool)
    assert isinstance(futures[0].result().error, CancelledError)
    assert futures[1].cancelled()


def test_tasks_on_a_cluster_hear_that_they_are_called_off(client, tmp_path):
    def task(waits):
        try:
            (tmp_path / f"began {waits}").touch()
            while waits or not (tmp_path / "began True").exists():
                time.sleep(0.01)
                stop_if_unwanted()
        finally:
            (tmp_path / f"ended {waits}").touch()

    outcomes = map_tasks(task, [True, False], client)
    assert next(outcomes).position == 1
    outcomes.close()
    while not (tmp_path / "ended True").exists():
        time.sleep(0.01)


def test_a_sweep_runs_off_the_main_thread(tmp_path):
    tables = []

    def work():
        with ThreadPoolExecutor(1) as pool:
            tables.append(ne.sweep(lambda x: {"y": x}, {"x": [3]}, pool, path=tmp_path / "s.jsonl"))

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert tables[0]["y"].tolist() == [3]
