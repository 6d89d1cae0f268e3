"""Threads, processes, interruption and the disk cache."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import netepi as ne
from netepi.simulation._native._crew import Crew
from tests.papers import graph, random_graph
from tests.simulation.references import run_error

POPULATION, TRAVEL, BACK = random_graph(np.random.default_rng(0), 70, True, 0.7)
DISEASE = ne.Disease(
    ["S", "E", "I", "R"],
    [
        ne.Infection("S", "E"),
        ne.Transition("E", "I", 0.3),
        ne.Transition("I", "R", POPULATION / 5e4),
    ],
    {"I": np.linspace(0.5, 1, 70)},
    beta=0.9,
)
MODEL = ne.ResidenceModel(graph(POPULATION, TRAVEL / 20, BACK), DISEASE)


@pytest.fixture
def shared_work(monkeypatch):
    monkeypatch.setattr("netepi.simulation._native._equations._LEAST_SHARE", 50)


def infectious(threads=2):
    return ne.simulate(MODEL, 20, {0: 5}, compiled=True, threads=threads)["I"].to_numpy()


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    options = {"cwd": folder, "env": os.environ | environment, "text": True}
    return subprocess.Popen(command, stdout=subprocess.PIPE, **options)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MixingModel])
def test_shared_work_agrees_with_scipy(shared_work, kind, method):
    model = kind(MODEL.network, DISEASE)
    run = ne.simulate(model, 20, {0: 5}, method=method, compiled=True, threads=3)
    assert run_error(run, ne.simulate(model, 20, {0: 5}, method="scipy")) < 1e-4


def test_results_do_not_depend_on_threads_or_on_other_runs(shared_work):
    alone = infectious(1)
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(found, alone) for found in pool.map(infectious, [1, 2, 3, 8]))
    assert not [thread for thread in threading.enumerate() if thread.name == "netepi"]


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux alone")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_process_can_use_threads(shared_work):
    expected = infectious()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(infectious).get(120), expected)


@pytest.fixture
def ctrl_c():
    """A process that a script starts with & ignores SIGINT, and Python then leaves it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda seconds: threading.Timer(seconds, signal.raise_signal, [signal.SIGINT]).start()
    signal.signal(signal.SIGINT, before)


def test_an_interruption_stops_the_run_and_its_threads(shared_work, ctrl_c):
    expected = infectious()
    ctrl_c(0.2)
    with pytest.raises(KeyboardInterrupt):
        ne.simulate(MODEL, 1e8, {0: 5}, every=1e7, method="explicit", compiled=True, threads=2)
    assert not [thread for thread in threading.enumerate() if thread.name == "netepi"]
    assert np.array_equal(infectious(), expected)


def test_a_helpers_failure_reaches_the_caller():
    both = threading.Barrier(2)

    def kernel(_):
        both.wait(60)
        if threading.current_thread().name == "netepi":
            raise ArithmeticError

    crew = Crew(2)
    with pytest.raises(ArithmeticError):
        crew.run(kernel, (), 2)
    crew.close()


def test_a_small_models_first_run_does_not_load_numba(tmp_path):
    code = (
        "import sys, netepi as ne\n"
        "network = ne.datasets.us_air_travel(shapes=False)\n"
        "ne.simulate(ne.ResidenceModel(network, ne.SEIRS(.4, .3, .2, .01)), 365, {'NY': 10})\n"
        "print('numba' in sys.modules)"
    )
    assert python(code, tmp_path).communicate()[0] == "False\n"


def test_the_cache_is_shared_and_may_be_damaged_or_unwritable(tmp_path):
    (tmp_path / "toy.py").write_text("def double(x):\n    return x + x\n")
    code = (
        "import toy; from netepi.simulation._jit import compile_kernel\n"
        "kernel = compile_kernel(toy.double, ({0},))\n"
        "print(kernel({0}), len(kernel.stats.cache_hits))"
    )

    def answers(*values, **environment):
        running = [python(code.format(value), tmp_path, **environment) for value in values]
        return [process.communicate()[0].strip() for process in running]

    cache = tmp_path / "cache"
    assert answers(2, 2.5, NUMBA_CACHE_DIR=str(cache)) == ["4 0", "5.0 0"]
    assert answers(2, 2.5, NUMBA_CACHE_DIR=str(cache)) == ["4 1", "5.0 1"]
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert answers(2, NUMBA_CACHE_DIR=str(cache)) == ["4 0"]

    # No folder can be made inside a file, whoever the user is.
    blocked = tmp_path / "blocked"
    blocked.mkdir()
    (tmp_path / "toy.py").rename(blocked / "toy.py")
    (blocked / "__pycache__").touch()
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked / "toy.py"))
    assert python(code.format(2), blocked, **nowhere).communicate()[0] == "4 0\n"
