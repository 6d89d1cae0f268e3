"""What netepi 1.0 (commit 93251bd) was asked, to make the files in this folder.

``python making.py FOLDER``, with that commit on the path, writes them. They are never written
again: a later format gets files of its own.
"""

import argparse
import contextlib
import gzip
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import networkx as nx
import pandas as pd

import netepi as ne
from netepi.cli import main

FOLDER = Path(__file__).parent
PROTOCOLS = ["__call__", "__contains__", "__float__", "__getitem__", "__iter__", "__len__"]
GRID = {"beta": [0.5, 0.75], "start": ["town", "hill"]}


def network():
    patches = pd.read_csv(FOLDER / "patches.csv", index_col="id")
    flows = pd.read_csv(FOLDER / "flows.csv")
    return ne.PatchNetwork.from_counts(flows, patches, kind="trips", period_days=2, stay_days=1.5)


def interventions():
    return [
        ne.ScaleTravel(0.4, start=3, end=8, origins=["town"]),
        ne.ScaleTravel(0.5, start=1, edges=[("port", "hill")]),
        ne.ScaleTransmission(0.7, start=5, patches=["port"]),
        ne.Vaccination(0.3, start=2, end=7, efficacy=0.9),
        ne.Vaccination({"hill": 0.2, "town": 0.1, "port": 0}, start=9),
        ne.Importation({"hill": 3}, day=4),
        ne.Seasonality(0.2, peak_day=5, period=30),
        ne.MobilitySeries(pd.read_csv(FOLDER / "mobility.csv")),
    ]


def custom_disease():
    steps = [
        ne.Infection("S", "I"),
        ne.Infection("R", "I", susceptibility=0.25),
        ne.Transition("I", "R", {"town": 0.2, "hill": 0.25, "port": 0.3}, name="gamma"),
    ]
    death = ne.ByCompartment(S=1e-3, I=2e-3, R=1e-3)
    media = ne.Media(0.2, 30)
    return ne.Disease(
        ["S", "I", "R"], steps, ["I"], "beta", death=death, disease_death=0.01, media=media
    )


def runs():
    flu = ne.SEIRS("beta", epsilon=0.5, gamma=0.2, nu=0.01, death=1e-4)
    residence = ne.ResidenceModel(network(), flu)
    migration = ne.MigrationModel(network().as_moves(), custom_disease(), travel={"I": 0.5})
    mixing = ne.MixingModel(network(), flu, home_share=0.3)
    models = {"residence": residence, "migration": migration, "mixing": mixing}
    made = {name: deterministic(model, interventions()) for name, model in models.items()}
    return made | {"stochastic": stochastic(residence, interventions())}


def deterministic(model, measures, **options):
    options |= {"interventions": measures, "tolerance": 1e-8}
    return ne.simulate(model, 12, {"port": 20}, 3, **options)


def stochastic(model, measures):
    return ne.simulate_stochastic(model, 12, {"port": 20}, 3, interventions=measures, seed=7)


def numbers(run):
    tables = {name: run[name] for name in run.compartments}
    tables |= {"present": run.present("I"), "incidence": run.incidence}
    return {name: table.to_numpy().tolist() for name, table in tables.items()}


def outbreak_on(places, doses):
    def outbreak(beta, start):
        model = ne.MixingModel(places, ne.SIR(beta * (1 - doses.loc[start, "share"]), 0.25))
        return {"r0": ne.r0(model).value, "name": places.patches.loc[start, "name"]}

    return outbreak


def swept_function():
    return outbreak_on(network(), pd.DataFrame({"share": [0.1, 0.2]}, index=["town", "hill"]))


def results():
    """One of each class that netepi returns, and users do not construct."""
    model = ne.ResidenceModel(network(), ne.SIS(0.5, 0.2))
    r0, certificate, endemic = ne.r0(model), ne.certify(model), ne.endemic_equilibrium(model)
    cycle = nx.DiGraph([(0, 1, {"weight": 1}), (1, 0, {"weight": 2})])
    return [
        *(r0, r0.bounds, endemic, endemic.stability, ne.equilibria(model)),
        *(certificate, certificate.checks[0], certificate.lyapunov),
        certificate.evidence(samples=10),
        *(ne.allocate(model), ne.sensitivity(model), ne.type_reproduction_number(model, ["hill"])),
        *(ne.simulate(model, 1, {"port": 1}), ne.ensemble(model, 1, {"port": 1}, runs=1, seed=0)),
        *(model.network.connectivity(), ne.fit_gravity(ne.datasets.us_air_travel())),
        ne.tree_identity(cycle, {0: 1, 1: 2}),
    ]


def constructed():
    """One of each class that users construct."""
    disease, places = custom_disease(), network()
    return [
        *(places, places.account, disease, *disease.transitions, disease.media, *interventions()),
        *(ne.ByCompartment(I=1), ne.NoEndemicEquilibrium("")),
        *(ne.ResidenceModel(places, disease), ne.MixingModel(places, disease)),
        ne.MigrationModel(places.as_moves(), disease),
    ]


def arguments(function):
    """Each public argument: ``*name`` if only a keyword gives it, with ``=default`` if any."""
    marks = {
        "KEYWORD_ONLY": "*",
        "VAR_KEYWORD": "**",
        "VAR_POSITIONAL": "...",
        "POSITIONAL_ONLY": "/",
    }
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def interface():
    """The arguments of everything public that is called; None for what is not."""
    found = {"datasets.us_air_travel": arguments(ne.datasets.us_air_travel)}
    made = constructed()
    examples = {type(one): one for one in [*results(), *made]}
    for name in ne.__all__:
        value = getattr(ne, name)
        called = inspect.isfunction(value) or value in map(type, made)
        found[name] = arguments(value) if called else None
        if not inspect.isclass(value):
            continue
        for base in value.__mro__[1:-1]:
            if base.__name__ in ne.__all__ or not base.__module__.startswith("netepi"):
                found[f"{name} is {base.__name__}"] = None
        owner = examples.get(value, value)
        for member in dir(owner):
            special = member in PROTOCOLS
            if special or not (member.startswith("_") or hasattr(Exception, member)):
                raw = inspect.getattr_static(owner, member)
                method = inspect.isfunction(raw) or isinstance(raw, classmethod | staticmethod)
                takes = arguments(getattr(owner, member)) if method and not special else None
                found[f"{name}.{member}"] = takes
    return found


def flags():
    """What each command takes, by flag or by position."""
    parsers = []

    def caught(parser, *_, **__):
        parsers.append(parser)
        raise SystemExit

    patched = mock.patch.object(argparse.ArgumentParser, "parse_known_args", caught)
    with patched, contextlib.suppress(SystemExit):
        main([])
    commands = next(a.choices for a in parsers[0]._actions if isinstance(a.choices, dict))
    found = {}
    for command, parser in {"netepi": parsers[0], **commands}.items():
        places = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for name in action.option_strings or [places.index(action)]:
                found[f"{command} {name}"] = {
                    "takes": action.nargs,
                    "adds_up": isinstance(action, argparse._AppendAction),
                    "required": action.required,
                    "choices": list(action.choices or []),
                }
    return found


def run_scenario(out):
    with contextlib.chdir(FOLDER):
        assert main(["run", "scenario.toml", "--out", str(out)]) == 0
    return json.loads((out / "summary.json").read_text("utf-8"))


def table_headings(out):
    return {f.name: pd.read_csv(f, nrows=0).columns.tolist() for f in sorted(out.glob("*.csv"))}


def write(folder):
    def as_lines(name, entries):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")

    as_lines("interface.json", interface())
    as_lines("flags.json", flags())
    expected = {}
    for name, run in runs().items():
        ne.save_run(run, folder / f"{name}.netepi")
        expected[name] = {"r0": ne.r0(run.model).value, "settings": dict(run.settings)}
        expected[name]["numbers"] = numbers(run)
    ne.sweep(swept_function(), GRID, path=folder / "sweep.jsonl")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        saved = ne.save_network(network(), scratch / "network.gpkg")
        (folder / "network.gpkg.gz").write_bytes(gzip.compress(saved.read_bytes(), mtime=0))
        run_scenario(scratch)
        shutil.copy(scratch / "summary.json", folder)
        expected["headings"] = table_headings(scratch)
    as_lines("expected.json", expected | {"python": sys.version_info[:2]})


if __name__ == "__main__":
    write(Path(sys.argv[1]))
