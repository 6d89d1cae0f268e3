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
from netepi.simulation import _jit
from netepi.simulation._native._threads import Threads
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
    monkeypatch.setattr("netepi.simulation._native._equations._TILE", 100)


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


@pytest.fixture
def slow_compiler(monkeypatch):
    started, finish = threading.Event(), threading.Event()
    monkeypatch.setattr(_jit, "_compiled", lambda *_: started.set() or finish.wait(60))
    yield started, finish
    finish.set()


def test_a_wait_for_the_compiler_is_announced_and_can_be_ended(
    slow_compiler, ctrl_c, monkeypatch, capsys
):
    monkeypatch.setattr(_jit, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    ctrl_c(1)
    with pytest.raises(KeyboardInterrupt):
        _jit.compile_kernel(None, ())
    assert _jit.COMPILER.locked()
    assert "compiling" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux alone")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_child_forked_during_a_compilation_can_compile(slow_compiler):
    started, finish = slow_compiler
    threading.Thread(target=_jit.compile_kernel, args=(None, ())).start()
    assert started.wait(60)
    threading.Timer(0.2, finish.set).start()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_jit.compile_kernel, (None, ())).get(30) is True


def test_a_thread_that_outlives_the_main_one_can_run(tmp_path):
    infectious()
    code = (
        "import threading, netepi as ne\n"
        "model = ne.ResidenceModel(ne.datasets.us_air_travel(shapes=False), ne.SIR(.4, .2))\n"
        "def late(simulate=ne.simulate):\n"
        "    threading.main_thread().join()\n"
        "    print(simulate(model, 5, {'NY': 10}, compiled=True).settings['compiled'])\n"
        "threading.Thread(target=late).start()"
    )
    assert python(code, tmp_path).communicate()[0] == "True\n"


def test_a_helpers_failure_reaches_the_caller():
    both = threading.Barrier(2)

    def kernel(_):
        both.wait(60)
        if threading.current_thread().name == "netepi":
            raise ArithmeticError

    threads = Threads(2)
    with pytest.raises(ArithmeticError):
        threads.run(kernel, 2)
    threads.close()


def test_a_small_models_first_ten_runs_do_not_load_numba(tmp_path):
    code = (
        "import sys, netepi as ne\n"
        "network = ne.datasets.us_air_travel(shapes=False)\n"
        "model = ne.ResidenceModel(network, ne.SEIRS(.4, .3, .2, .01))\n"
        "[ne.simulate(model, days, {'NY': 10}) for days in (365, *range(1, 10))]\n"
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


def test_many_runs_are_those_of_simulate():
    models = [MODEL.with_parameters(beta=beta) for beta in (0.5, 0.9, 1.3)]
    starts, plans = [{k: 5} for k in range(3)], [[], [ne.ScaleTravel(0.5)], None]
    runs = ne.simulate_many(models, 5, starts, interventions=plans, threads=2)
    for run, model, start, plan in zip(runs, models, starts, plans, strict=True):
        assert run_error(run, ne.simulate(model, 5, start, interventions=plan)) == 0
    shared = ne.simulate_many(models, 5, {0: 5}, interventions=iter(plans[1]))
    for run, model in zip(shared, models, strict=True):
        assert run_error(run, ne.simulate(model, 5, {0: 5}, interventions=plans[1])) == 0
    for given, message in [
        ({"infected": starts[:2]}, "2 entries for 3 models"),
        ({"infected": {0: 5}, "interventions": plans[1] * 3}, "For one each"),
        ({"infected": [{0: 5}, {"nowhere": 5}, {0: 5}]}, r"models\[1\]"),
    ]:
        with pytest.raises(ne.InputError, match=message):
            ne.simulate_many(models, 5, **given)
