"""Running a scenario in netepi, in every way, beside the reference."""

import tempfile
import warnings
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import netepi as ne
from tests.differential import reference
from tests.differential.conditions import Unusable
from tests.differential.scenarios import draw
from tests.differential.translation import Translation

TOLERANCE = 1e-4
PATHS = [
    *((method, compiled) for method in ("auto", "explicit", "stiff") for compiled in (False, True)),
    ("scipy", None),
]
WAYS = "whole", "flows", "split"
SLOW_EVERY, LONGEST_SLOW = 5, 40
# Explicit steps are as short as the fastest rate, so they are not asked to cover more of its times.
MOST_EXPLICIT_SPAN = 5000


@lru_cache(maxsize=64)
def case(seed, crowded=False):
    """The first usable scenario from this seed, and its solution."""
    rng = np.random.default_rng(seed)
    while True:
        scenario = draw(rng, crowded)
        try:
            return scenario, reference.solve(scenario)
        except Unusable:
            continue


def paths(scenario):
    disease = scenario["disease"]
    fastest = max(
        np.max(rate) * disease["stages"].get(c, 1) for c, _, rate in disease["transitions"]
    )
    if scenario["kind"] != "mixing":
        fastest += np.max(scenario["return_rate"]) + 2 * np.sum(scenario["travel"], axis=1).max()
    stiff = fastest * scenario["days"] > MOST_EXPLICIT_SPAN
    usable = [path for path in PATHS if not (stiff and path[0] in ("explicit", "scipy"))]
    # Media that see several groups are not compiled.
    return [path for path in usable if not (path[1] and disease["media"] and scenario["groups"])]


def array(table, scenario):
    """A table by patch, or by patch and group, with the reference's axes."""
    columns, names = table.columns, [None]
    wanted = scenario["ids"]
    if columns.nlevels == 2:
        names = scenario["groups"]["names"]
        wanted = [(patch, name) for name in names for patch in wanted]
    values = table.to_numpy()[:, list(map(list(columns).index, wanted))]
    return values.reshape(len(values), len(names), -1)


def curves(run, scenario, solution, span, flows):
    """Yield the name of each curve, its values in the run and the reference, and its peak."""
    grouped = scenario["groups"] is not None
    times = reference.output_times(*span, scenario["every"])
    np.testing.assert_allclose(run.days, times, rtol=1e-11)
    if scenario["start_date"]:
        dates = pd.Timestamp(scenario["start_date"]) + pd.to_timedelta(times, "D")
        assert abs(run["S"].index - dates).max() < pd.Timedelta(seconds=1)
    rows = np.searchsorted(solution.times, times)
    whole = np.isin(solution.times, reference.output_times(0, scenario["days"], scenario["every"]))
    for c, curve in solution.residents.items():
        found = run.by_group(c) if grouped else run[c]
        yield c, array(found, scenario), curve[rows], curve.max(axis=0)
    for c, curve in solution.present.items():
        curve = curve.sum(axis=1, keepdims=True)
        yield f"{c} present", array(run.present(c), scenario), curve[rows], curve.max(axis=0)
    for name, total in solution.counts.items():
        curve = np.diff(total[rows], axis=0, prepend=total[rows[:1]] * (span[0] > 0))
        if name in ("offered", "given") or not (name == "incidence" or (flows and curve.any())):
            continue
        found = run.counts(name, by="group" if grouped else None)
        peak = np.maximum(curve.max(axis=0), np.diff(total[whole], axis=0).max(axis=0))
        yield f"count of {name}", array(found, scenario), curve, peak
    if "offered" in solution.counts:
        offered, given = (solution.counts[name].sum(axis=1) for name in ("offered", "given"))
        for name, total in {"offered": offered, "given": given, "unused": offered - given}.items():
            found = run.doses.loc[scenario["ids"], name].to_numpy()
            peak = (offered if name == "unused" else total)[-1]
            yield f"doses {name}", found, total[rows[-1]] - total[rows[0]], peak


def worst(values, expected, peak):
    shares = np.abs(values - expected) / np.maximum(peak, reference.FLOOR)
    return float(np.nan_to_num(shares, nan=np.inf).max())


def switching_error(runs, scenario, solution):
    """The worst error in a switch's day, as the share by which its level changes meanwhile."""
    if not any(one["kind"] == "when" for one in scenario["interventions"]):
        return 0.0
    found = sorted(
        (row.rule, scenario["ids"].index(row.patch), row.day, row.on)
        for run in runs
        for row in run.events.itertuples()
    )
    expected = sorted(solution.switches)
    if [(*s[:2], s[3]) for s in found] != [(*s[:2], s[3]) for s in expected]:
        return np.inf
    pairs = zip(found, expected, strict=True)
    return max((abs(a[2] - b[2]) * min(b[4], 1) for a, b in pairs), default=0.0)


def in_two(simulate, scenario, given, **options):
    """The two parts of a run that is cut, and perhaps saved and loaded in between."""
    moment = Translation(scenario).moment
    first = simulate(**given | {"days": moment(scenario["split"])}, **options)
    if scenario["saved"]:
        with tempfile.TemporaryDirectory() as folder:
            ne.save_run(first, Path(folder, "run.netepi"))
            first = ne.load_run(Path(folder, "run.netepi"))
    rest = given["days"]
    if isinstance(rest, float):
        rest -= scenario["split"]
    return first, simulate(first.model, rest, every=given["every"], initial=first, **options)


def error(scenario, solution, given, path, way):
    """The worst error of any curve as a share of its peak, and which curve has it."""
    options = {"method": path[0], "compiled": path[1]}
    days, split = scenario["days"], scenario["split"]
    if way == "split":
        runs, spans = in_two(ne.simulate, scenario, given, **options), [(0, split), (split, days)]
    else:
        runs, spans = [ne.simulate(**given, **options)], [(0, days)]
    found = [
        (worst(*values), name)
        for run, span in zip(runs, spans, strict=True)
        for name, *values in curves(run, scenario, solution, span, flows=way != "whole")
    ]
    return max([*found, (switching_error(runs, scenario, solution), "switches")])


def turns(seed, usable, days):
    """The paths take turns to be asked for every flow, and to be cut in two as well.

    NumPy and SciPy take many times as long as compiled steps, so only some seeds add one of theirs,
    and a long run is left to them only where nothing else can make it.
    """
    quick = [path for path in usable if path[1]]
    runs = [(path, WAYS[(seed + at) % len(WAYS)]) for at, path in enumerate(quick)]
    turn, later = divmod(seed, SLOW_EVERY if quick else 1)
    if not later and (slow := [path for path in usable if path not in quick]):
        path, way = slow[turn % len(slow)], WAYS[turn // len(slow) % len(WAYS)]
        if days <= LONGEST_SLOW:
            runs.append((path, way))
        elif not quick:
            runs.append((slow[0], "whole"))
    return runs


def errors(seed, wanted=PATHS, thorough=False):
    """The `error` of each run of a scenario, by method, compilation and way."""
    scenario, solution = case(seed)
    usable = [path for path in paths(scenario) if path in wanted]
    runs = product(usable, WAYS[1:]) if thorough else turns(seed, usable, scenario["days"])
    found = {}
    with warnings.catch_warnings():
        # Some interventions are drawn that match nothing, and some doses that find nobody.
        warnings.simplefilter("ignore", ne.NetepiWarning)
        given = Translation(scenario).arguments()
        for path, way in runs:
            try:
                found[*path, way] = error(scenario, solution, given, path, way)
            except ne.NetepiError as refusal:
                found[*path, way] = np.inf, str(refusal)
    return found
