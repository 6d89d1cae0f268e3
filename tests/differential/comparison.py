"""Running a scenario in netepi, in every way, beside the reference."""

import warnings

import networkx as nx
import numpy as np

import netepi as ne
from tests.differential import reference
from tests.differential.scenarios import draw

TOLERANCE = 1e-4
CLASSES = {"residence": ne.ResidenceModel, "mixing": ne.MixingModel, "migration": ne.MigrationModel}
PATHS = [
    *((method, compiled) for method in ("auto", "explicit", "stiff") for compiled in (False, True)),
    ("scipy", None),
]
# Explicit steps are as short as the fastest rate, so they are not asked to cover more of its times.
MOST_EXPLICIT_SPAN = 5000


def case(seed):
    """The first scenario from this seed that has enough people to seed, and its solution."""
    rng = np.random.default_rng(seed)
    while True:
        scenario = draw(rng)
        try:
            return scenario, reference.solve(scenario)
        except reference.Shortage:
            continue


def arguments(scenario):
    """Those of `simulate`. The graph's patches are in another order than the scenario's."""
    ids, given = scenario["ids"], scenario["disease"]
    order = np.argsort(ids)

    def named(values):
        return dict(zip(ids, values, strict=True)) if isinstance(values, list) else values

    def each(table):
        return {key: named(values) for key, values in table.items()}

    graph = nx.DiGraph()
    graph.add_nodes_from((ids[i], {"population": scenario["population"][i]}) for i in order)
    rates = ["travel"] if scenario["kind"] == "migration" else ["travel", "return_rate"]
    for i, j in np.argwhere(scenario["travel"]):
        graph.add_edge(ids[i], ids[j], **{rate: scenario[rate][i][j] for rate in rates})
    network = ne.PatchNetwork.from_networkx(graph)
    order = [ids.index(patch) for patch in network.ids]

    disease = ne.Disease(
        given["compartments"],
        [ne.Infection(a, b, named(share)) for a, b, share in given["infections"]]
        + [ne.Transition(a, b, named(rate)) for a, b, rate in given["transitions"]],
        each(given["infectious"]),
        death=ne.ByCompartment(**each(given["death"])),
        media=given["media"] and ne.Media(**each(given["media"])),
        **{key: named(given[key]) for key in ("beta", "disease_death", "recruitment", "incidence")},
    )
    options = dict(scenario["options"])
    if "mixing" in options:
        options["mixing"] = np.array(options["mixing"])[np.ix_(order, order, order)]

    def translated(key, value):
        if value is not None and key in ("patches", "origins", "destinations", "edges"):
            return np.array(ids, dtype=object)[np.array(value)].tolist()
        return named(value)

    return {
        "model": CLASSES[scenario["kind"]](network, disease, **options),
        "days": scenario["days"],
        "every": scenario["every"],
        "infected": named(scenario["infected"]),
        "initial": each(scenario["initial"]) or None,
        "interventions": [
            {key: translated(key, value) for key, value in one.items()}
            for one in scenario["interventions"]
        ],
    }


def curves(run, scenario):
    """A run's curves, with the names and axes of the reference's."""
    ids, names = scenario["ids"], scenario["disease"]["compartments"]
    columns = run.network.ids.get_indexer(ids)
    found = {
        "residents": np.stack([run[c] for c in names], axis=1),
        "present": np.stack([run.present(c) for c in names], axis=1),
        "incidence": run.incidence.to_numpy(),
    }
    return {name: values[..., columns] for name, values in found.items()}


def paths(scenario):
    rates = [rate for *_, rate in scenario["disease"]["transitions"]]
    fastest = np.max(rates) + np.max(scenario["return_rate"]) * (scenario["kind"] != "mixing")
    fastest += 2 * np.sum(scenario["travel"], axis=1).max() * (scenario["kind"] != "mixing")
    stiff = fastest * scenario["days"] > MOST_EXPLICIT_SPAN
    return [path for path in PATHS if not (stiff and path[0] in ("explicit", "scipy"))]


def errors(seed, wanted=PATHS):
    """By path, the worst error of any curve as a share of its peak, and which curve has it."""
    scenario, (times, expected) = case(seed)
    found = {}
    with warnings.catch_warnings():
        # Some interventions are drawn that match nothing.
        warnings.simplefilter("ignore", getattr(ne, "NetepiWarning", UserWarning))
        given = arguments(scenario)
        for method, compiled in (path for path in paths(scenario) if path in wanted):
            try:
                run = ne.simulate(**given, method=method, compiled=compiled)
            except ne.NetepiError as error:
                found[method, compiled] = np.inf, str(error)
                continue
            np.testing.assert_allclose(run.days, times, rtol=1e-11)
            found[method, compiled] = max(
                (worst(values, *expected[name]), name)
                for name, values in curves(run, scenario).items()
            )
    return found


def worst(values, expected, peak):
    shares = np.abs(values - expected) / np.maximum(peak, reference.FLOOR)
    return float(np.nan_to_num(shares, nan=np.inf).max())
