"""Programs, commands and files of netepi 1.0 keep working. Additions are free.

That release wrote the records in released/, by released/making.py. Never write them again.
"""

import gzip
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.cli import main
from tests.released import making
from tests.released.making import FOLDER


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


INTERFACE, EXPECTED = recorded("interface"), recorded("expected")


def name_of(argument):
    return argument.lstrip("*/").partition("=")[0]


def breaks(old, new):
    """Why some call that the ``old`` arguments took would now fail or mean something else."""
    if old is None or new is None:
        return [] if old is None else ["is no longer called"]
    by_name, faults = {name_of(one): one for one in new}, []
    for position, was in enumerate(old):
        now = by_name.get(name_of(was))
        if was.startswith("**"):
            kept = any(one.startswith("**") for one in new)
        else:
            kept = now is not None and not now.startswith("/")
            kept = kept and was.partition("=")[2] in ("", now.partition("=")[2])
            kept = kept and (was[0] == "*" or (now[0] != "*" and new.index(now) == position))
        if not kept:
            faults.append(f"{was} became {now}")
    added = [one for one in new if name_of(one) not in map(name_of, old)]
    return faults + [f"needs {one}" for one in added if "=" not in one and one[:2] not in "**.."]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 *c=2", False),
        ("a=0 b=1 c=2 *d=3 **more", False),
        ("a *c=2", True),
        ("b=1 a *c=2", True),
        ("a d=0 b=1 *c=2", True),
        ("a *b=1 *c=2", True),
        ("a b=3 *c=2", True),
        ("a b=1 *c", True),
        ("a b=1 *c=2 *d", True),
    ],
)
def test_what_counts_as_a_break(new, broken):
    assert bool(breaks(["a", "b=1", "*c=2"], new.split())) == broken


def test_names_members_and_arguments():
    now = making.interface()
    assert [name for name in INTERFACE if name not in now] == []
    faults = {name: breaks(old, now[name]) for name, old in INTERFACE.items()}
    assert {name: found for name, found in faults.items() if found} == {}
    became_methods = [
        n for n, old in INTERFACE.items() if "." in n and old is None and now[n] is not None
    ]
    assert became_methods == []


def test_commands_and_flags():
    then, now = recorded("flags"), making.flags()
    assert [flag for flag in then if flag not in now] == []
    for flag, old in then.items():
        new = now[flag]
        assert new["takes"] == old["takes"] or (old["takes"], new["takes"]) in [
            (None, "?"),
            ("+", "*"),
        ], flag
        assert new["adds_up"] == old["adds_up"] and new["required"] <= old["required"], flag
        if new["choices"]:
            assert old["choices"] and set(old["choices"]) <= set(new["choices"]), flag
    commands = {flag.split()[0] for flag in then}
    added = [flag for flag in now if flag not in then and flag.split()[0] in commands]
    assert [flag for flag in added if now[flag]["required"]] == []


def keys_of(*functions, skip=""):
    taken = [name_of(a) for name in functions for a in INTERFACE[name] if not a.startswith("**")]
    return " ".join(key for key in dict.fromkeys(taken) if key not in skip.split())


SMALLEST = {
    "network": {"dataset": "us_air_travel", "shapes": False},
    "disease": {"type": "SIS", "beta": 0.4, "gamma": 0.2},
    "model": {"type": "mixing"},
    "simulation": {"days": 1, "infected": {"NY": 1}},
}
RATES = " death disease_death recruitment incidence media death_by_compartment"
CUSTOM = {"type": "custom", "compartments": ["S", "I"], "infectious": ["I"], "beta": 1}
INFECTION = {"source": "S", "target": "I"}
KINDS = {
    "travel": "ScaleTravel",
    "transmission": "ScaleTransmission",
    "vaccination": "Vaccination",
    "importation": "Importation",
    "seasonality": "Seasonality",
    "mobility": "MobilitySeries",
}
# The keys of each table, and a scenario that has the table where its argument goes.
TABLES = [
    ("version interventions ensemble allocation analysis output", lambda t: t | {"version": 1}),
    (
        keys_of("read_network", "read_patches", "datasets.us_air_travel")
        + " saved dataset gravity radiation adjacency columns subnetwork aggregate as_moves",
        lambda t: {"network": t},
    ),
    *(
        (
            keys_of(name, skip="patches"),
            lambda t, name=name: {"network": {"patches": str(FOLDER / "patches.csv"), name: t}},
        )
        for name in ("gravity", "radiation", "adjacency")
    ),
    *(
        (keys_of(name, skip="network"), lambda t, k=key: {"network": SMALLEST["network"] | {k: t}})
        for key, name in {"columns": "read_columns", "aggregate": "PatchNetwork.aggregate"}.items()
    ),
    *(
        (keys_of(name) + RATES, lambda t, name=name: {"disease": t | {"type": name}})
        for name in ("SIS", "SIR", "SIRS", "SEIS", "SEIR", "SEIRS")
    ),
    (keys_of("Disease") + RATES + " infections", lambda t: {"disease": t | {"type": "custom"}}),
    (keys_of("Media"), lambda t: {"disease": SMALLEST["disease"] | {"media": t}}),
    (keys_of("Infection"), lambda t: {"disease": CUSTOM | {"infections": [t]}}),
    (
        keys_of("Transition"),
        lambda t: {"disease": CUSTOM | {"infections": [INFECTION], "transitions": [t]}},
    ),
    *(
        (key, lambda t, name=name: {"model": t | {"type": name}})
        for name, key in {
            "residence": "mixing",
            "mixing": "home_share",
            "migration": "travel",
        }.items()
    ),
    (keys_of("simulate", skip="model interventions"), lambda t: {"simulation": t}),
    *(
        (keys_of(name), lambda t, kind=kind: {"interventions": [t | {"kind": kind}]})
        for kind, name in KINDS.items()
    ),
    ("runs seed step quantiles outbreak_size executor progress", lambda t: {"ensemble": t}),
    (keys_of("allocate", skip="model"), lambda t: {"allocation": t}),
    ("endemic sensitivity", lambda t: {"analysis": t}),
    ("folder formats title map report animation save_run save_network", lambda t: {"output": t}),
    (keys_of("plot_map", skip="source network ax path"), lambda t: {"output": {"map": t}}),
]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(part)}" for key, part in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


@pytest.mark.parametrize(("keys", "around"), TABLES, ids=[keys[:30] for keys, _ in TABLES])
def test_scenario_keys(keys, around, tmp_path, capsys):
    """A table is refused for its first unknown key, which must be the one that we put last."""
    scenario = SMALLEST | around(dict.fromkeys([*keys.split(), "qqq"], 1))
    lines = [f"{key} = {as_toml(value)}" for key, value in scenario.items()]
    (tmp_path / "scenario.toml").write_text("\n".join(lines), "utf-8")
    assert main(["run", str(tmp_path)]) == 2
    assert "'qqq'" in capsys.readouterr().err


def test_a_stored_network(tmp_path):
    file = tmp_path / "network.gpkg"
    file.write_bytes(gzip.decompress((FOLDER / "network.gpkg.gz").read_bytes()))
    network = ne.load_network(file)
    assert network == making.network()
    assert (network.account["kind"], network.account["stay_days"]) == ("trips", 1.5)


@pytest.mark.parametrize("name", ["residence", "migration", "mixing", "stochastic"])
def test_a_stored_run(name, tmp_path):
    run, expected = ne.load_run(FOLDER / f"{name}.netepi"), EXPECTED[name]
    for one in (run, ne.load_run(ne.save_run(run, tmp_path / "again.netepi"))):
        assert making.numbers(one) == expected["numbers"]
        assert one.days.tolist() == [0, 3, 6, 9, 12]
        assert expected["settings"].items() <= dict(one.settings).items()
        assert list(one.interventions) == making.interventions()
        assert ne.r0(one.model).value == pytest.approx(expected["r0"], rel=1e-8)


@pytest.mark.parametrize("name", ["residence", "migration", "mixing"])
def test_a_stored_model_gives_its_run_again(name):
    run = ne.load_run(FOLDER / f"{name}.netepi")
    again = making.numbers(making.deterministic(run.model, run.interventions, compiled=False))
    for quantity, table in EXPECTED[name]["numbers"].items():
        np.testing.assert_allclose(again[quantity], table, rtol=1e-6, atol=1e-6, err_msg=quantity)


def test_a_stored_sweep_resumes(tmp_path):
    file = shutil.copy(FOLDER / "sweep.jsonl", tmp_path)
    # Another minor version of Python counts as a change of code.
    same_python = list(sys.version_info[:2]) == EXPECTED["python"]
    options = {"path": file, "if_changed": "error" if same_python else "keep"}
    table = ne.sweep(making.swept_function(), making.GRID, **options)
    assert len((tmp_path / "sweep.jsonl").read_text().splitlines()) == 1 + len(table) == 5
    pd.testing.assert_frame_equal(table, ne.sweep(making.swept_function(), making.GRID), rtol=1e-8)


def paths(value, path=()):
    """The path to each key, with the entries of a list taken together."""
    if isinstance(value, list):
        return {found for part in value for found in paths(part, path)}
    parts = value.items() if isinstance(value, dict) else []
    return {path}.union(*(paths(part, (*path, key)) for key, part in parts))


def test_a_stored_scenario_gives_its_summary_and_tables(tmp_path):
    then, now = recorded("summary"), making.run_scenario(tmp_path)
    assert paths(then) - paths(now) == set()
    assert set(then["files"]) <= set(now["files"])
    headings = making.table_headings(tmp_path)
    for name, columns in EXPECTED["headings"].items():
        assert set(columns) <= set(headings[name]), name

    assert (now["format"], now["scenario"]) == (then["format"], then["scenario"])
    assert now["r0"]["value"] == pytest.approx(then["r0"]["value"], rel=1e-8)
    for key in ("days", "peak_day", "peak_infectious", "infections", "final"):
        assert now["simulation"][key] == pytest.approx(then["simulation"][key], rel=1e-6), key
    for key in ("patches", "edges", "people"):
        assert now["network"][key] == then["network"][key]
