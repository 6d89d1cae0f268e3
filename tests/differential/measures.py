"""Interventions drawn at random, as the plain data that `simulate` takes."""

import numpy as np


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def chance(rng, probability):
    return bool(rng.random() < probability)


def plan(draws, scenario):
    rng = draws.rng
    makers = [pick(rng, *LASTING, *OTHERS) for _ in range(pick(rng, 0, 1, 2, 3, 3, 5))]
    if not np.any(scenario["infected"]):
        makers += [pick(rng, importation, importation, trickle), *[travel] * chance(rng, 0.6)]
    if scenario["disease"]["name"] == "two doses":
        makers += [doses, doses]
    if np.any(scenario["disease"]["death"]["S"]) and chance(rng, 0.3):
        makers.append(at_birth)
    drawn = [one for make in makers if (one := make(draws, scenario))]
    return [drawn[i] for i in rng.permutation(len(drawn))]


def contacts(draws, scenario):
    """Whose contacts, and where."""
    settings = list(scenario["groups"]["contacts"]) if draws.g else []
    some = len(settings) > 1 and chance(draws.rng, 0.6)
    return {
        "groups": draws.among(),
        "settings": [settings[i] for i in draws.some(len(settings))] if some else None,
    }


def table(draws, column, value, **keys):
    """Columns with a few days for each of some values of the keys, in no order."""
    rng, days = draws.rng, sorted({draws.day() for _ in range(3)})
    rows = [
        {"day": day, **{key: at[i] for i, key in enumerate(keys)}}
        for at in np.ndindex(*keys.values())
        for day in days
    ]
    if keys and chance(rng, 0.5):
        rows = [rows[i] for i in draws.some(len(rows))]
    return {key: [row[key] for row in rows] for key in rows[0]} | {column: [*map(value, rows)]}


def transmission(draws, scenario):
    factor = pick(draws.rng, [0.0] * draws.n, *(draws.by_patch(0.1, 1.6) for _ in range(3)))
    where = {"patches": draws.patches(), **contacts(draws, scenario)}
    return {"kind": "transmission", "factor": factor, **where, **draws.period()}


def transmission_series(draws, scenario):
    keys = pick(draws.rng, {}, {"patch": draws.n})
    factors = table(draws, "factor", lambda _: pick(draws.rng, 0, 0.4, 0.7, 1, 1.5), **keys)
    return {"kind": "transmission_series", "table": factors, **contacts(draws, scenario)}


def travel(draws, scenario):
    rng, edges = draws.rng, np.argwhere(scenario["travel"]).tolist()
    where = pick(rng, "patches", "patches", "origins", "destinations", "edges")
    chosen = draws.patches() if where != "edges" else [pick(rng, *edges)] if edges else None
    who = {where: chosen, "groups": draws.among()}
    factor = pick(rng, 0, 0, 0, 1e-4, 0.1, 0.5, 4)
    return {"kind": "travel", "factor": factor, **who, **draws.period()}


def mobility(draws, _):
    keys = pick(draws.rng, {}, {}, {"origin": draws.n}, {"destination": draws.n})
    factors = table(draws, "factor", lambda _: pick(draws.rng, 0, 0.2, 0.7, 1.5), **keys)
    return {"kind": "mobility", "table": factors, "groups": draws.among()}


def rate(draws, scenario):
    rng, disease = draws.rng, scenario["disease"]
    of_home = pick(
        rng,
        *[[f"{a}->{b}" for a, b, _ in disease["transitions"]]] * 3,
        [f"susceptibility_{a}->{b}" for a, b, _ in disease["infections"]],
        [f"infectiousness_{c}" for c in disease["infectious"]],
        ["disease_death", *(f"death_{c}" for c in disease["death"])],
        ["recruitment" if disease["recruitment"] else "disease_death"],
    )
    name, factor = pick(rng, *of_home), pick(rng, 0, *(draws.by_home(0.3, 3) for _ in range(4)))
    who = {"patches": draws.patches(), "groups": draws.among()}
    if chance(rng, 0.2):
        name = "travel" if scenario["kind"] == "migration" else pick(rng, "travel", "return_rate")
        name = name if np.any(scenario["travel"]) else "travel"
        factor, who["groups"] = pick(rng, 0.3, 2), None
    elif chance(rng, 0.2):
        # The media's reduction must stay under beta.
        name = pick(rng, "beta", "reduction", "k") if disease["media"] else "beta"
        factor = draws.by_patch(0.3, 1) if name == "reduction" else draws.by_patch(1, 2)
        who["groups"] = None
    elif "home_share" in scenario["options"] and chance(rng, 0.4):
        name, factor, who = "home_share", 0.5, {}
    return {"kind": "rate", "name": name, "factor": factor, **who, **draws.period()}


def vaccine(draws, scenario):
    """What all vaccinations have, or None if the disease has nowhere to put the vaccinated."""
    rng, disease = draws.rng, scenario["disease"]
    targets = [c for c in disease["compartments"] if c in "VWR"]
    if not targets or disease["name"] == "fast and slow":  # There R relapses, so it is infected.
        return None
    into = pick(rng, targets[0], *targets)
    return {
        "kind": "vaccination",
        "efficacy": pick(rng, 1.0, 0.8),
        "into": into,
        "source": "V" if "V" in targets and into != "V" and chance(rng, 0.7) else None,
        "patches": draws.patches(),
        "groups": draws.among(),
        **draws.period(),
    }


def vaccination(draws, scenario):
    one = vaccine(draws, scenario)
    return one and one | {"coverage": draws.by_home(0.1, 0.95)}


def campaign(draws, scenario):
    one = vaccination(draws, scenario)
    return one and one | {"end": one["end"] or draws.days + 1}


def at_birth(draws, scenario):
    one = vaccination(draws, scenario)
    return one and one | {"at_birth": True, "source": None}


def doses(draws, scenario):
    """Enough for anything from a few of the people to all of them several times over."""
    rng, one = draws.rng, vaccine(draws, scenario)
    daily = np.maximum(scenario["population"], 100) / draws.days
    keys = pick(rng, {}, {"patch": draws.n}, {"patch": draws.n, "group": draws.g})
    supply = np.multiply(daily, draws.by_home(0.05, 4)).tolist()
    if chance(rng, 0.45):
        supply = table(
            draws,
            "doses",
            lambda row: float(daily[row.get("patch", 0)] * pick(rng, 0, 0.1, 0.5, 3)),
            **{key: size for key, size in keys.items() if size},
        )
    return one and one | {"doses_per_day": supply}


def importation(draws, scenario):
    disease, cases = scenario["disease"], draws.cases(scenario["population"])
    return {
        "kind": "importation",
        "infected": cases,
        "day": draws.day(),
        "into": pick(
            draws.rng, None, pick(draws.rng, *(c for c in disease["death"] if c in "EIAC"))
        ),
        "groups": draws.among() if np.ndim(cases) == 1 else None,
    }


def trickle(draws, scenario):
    one, period = importation(draws, scenario), draws.period()
    return one | {"day": period["start"], "end": period["end"] or draws.days + 1}


def seasonality(draws, _):
    return {
        "kind": "seasonality",
        "amplitude": draws.by_patch(0.05, 0.9),
        "peak_day": draws.by_patch(1, 300),
        "period": pick(draws.rng, 365.0, 365.0, 60.0, 7.0),
    }


def when(draws, scenario):
    rng, per = draws.rng, pick(draws.rng, 1e5, 1e5, 100, None)
    above = float(draws.spread(1e-4, 0.03) * (per or max(scenario["population"])))
    then = [pick(rng, transmission, pick(rng, *LASTING))(draws, scenario) for _ in range(2)]
    for one in filter(None, then):
        if "start" in one and chance(rng, 0.7):
            one |= {"start": 0.0, "end": draws.days + 1}
    return {
        "kind": "when",
        "quantity": pick(
            rng, "I", "prevalence", pick(rng, *list(scenario["disease"]["death"])[1:])
        ),
        "above": above,
        "below": pick(rng, None, 0.2 * above, 0.2 * above, 0.7 * above),
        "per": per,
        "then": [one for one in then if one] or [transmission(draws, scenario)],
        "patches": draws.patches(),
        "groups": draws.among(),
        **(draws.period() if chance(rng, 0.3) else {}),
    }


LASTING = (
    *(transmission, transmission_series, travel, travel, mobility, rate, rate),
    *(campaign, doses, trickle),
)
OTHERS = vaccination, importation, seasonality, when, when, when
