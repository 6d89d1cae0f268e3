"""The features that a scenario uses, so that a test can tell that its seeds reach them all."""

import numpy as np

from tests.differential.reference import measures

CLASSES = "residence", "mixing", "migration"


def features(scenario, solution):
    """Whether each feature, by name, is in the scenario."""
    disease, options, groups = scenario["disease"], scenario["options"], scenario["groups"] or {}
    plan, several = measures(scenario), len(groups.get("names", ())) > 1
    travelling = np.any(scenario["travel"])

    def has(kind, *keys):
        return any(one["kind"] == kind and all(one.get(key) for key in keys) for one in plan)

    def counted(name):
        return np.max(solution.counts.get(name, 0))

    in_every_class = {
        "groups": several,
        "who travels": several and travelling and "travel" in groups,
        "travel by compartment": travelling and "travel" in options,
        "stages": disease["stages"],
        "dead": disease["dead"],
        "a switch": solution.switches,
        "doses": counted("given"),
    }
    kinds = "transmission", "transmission_series", "travel", "mobility", "rate", "vaccination"
    found = {
        **{
            f"{name}, {kind}": used and scenario["kind"] == kind
            for name, used in in_every_class.items()
            for kind in CLASSES
        },
        **{key: several and key in groups for key in ("susceptibility", "ageing", "balance")},
        **{key: key in options for key in ("mixing", "home_share")},
        **{key: disease[key] for key in ("media", "recruitment")},
        **{f"{kind} by group": several and has(kind, "groups") for kind in (*kinds, "when")},
        "mass action": disease["incidence"] == "mass_action",
        "rates by group": any(np.ndim(rate) == 2 for *_, rate in disease["transitions"]),
        "seeds by group": several and np.ndim(scenario["infected"]) == 2,
        "settings": has("transmission", "settings"),
        "seasonality": has("seasonality"),
        "dates": scenario["start_date"] and plan,
        "births": counted((None, "S")),
        "deaths": np.any(disease["disease_death"]),
        "steady imports": has("importation", "end"),
        "imports into E": any(one.get("into") == "E" for one in plan),
        "table of doses": any(isinstance(one.get("doses_per_day"), dict) for one in plan),
        "second doses": has("vaccination", "doses_per_day", "source"),
        "unused doses": counted("offered") > 1.01 * counted("given"),
        "at birth": has("vaccination", "at_birth"),
        "a switch off": any(not switch[3] for switch in solution.switches),
        "a rule on at the cut": any(switch[2] < scenario["split"] for switch in solution.switches),
        "a cut at an event": any(one.get("day") == scenario["split"] for one in plan),
        "saved": scenario["saved"],
        "not saved": not scenario["saved"],
    }
    return {name: bool(used) for name, used in found.items()}
