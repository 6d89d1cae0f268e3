"""A scenario as the arguments of netepi's runs."""

import networkx as nx
import numpy as np
import pandas as pd

import netepi as ne

CLASSES = {"residence": ne.ResidenceModel, "mixing": ne.MixingModel, "migration": ne.MigrationModel}
PATCHES = "patches", "origins", "destinations", "edges", "patch", "origin", "destination"


class Translation:
    """The network's patches and the contacts' groups are in other orders than the scenario's."""

    def __init__(self, scenario):
        self.scenario, self.ids = scenario, scenario["ids"]
        self.names = scenario["groups"] and scenario["groups"]["names"]

    def arguments(self):
        scenario = self.scenario
        return {
            "model": self.model(),
            "days": self.moment(scenario["days"]),
            "every": scenario["every"],
            "infected": self.cases(scenario["infected"]),
            "initial": self.each(scenario["initial"]) or None,
            "interventions": [self.intervention(one) for one in scenario["interventions"]],
            "start_date": scenario["start_date"],
        }

    def named(self, values):
        if not isinstance(values, list):
            return values
        if np.ndim(values) == 2:
            return ne.ByGroup(dict([*zip(self.names, map(self.named, values), strict=True)][::-1]))
        return dict(zip(self.ids, values, strict=True))

    def each(self, table):
        return {key: self.named(values) for key, values in table.items()}

    def cases(self, values):
        if np.ndim(values) == 1:
            return self.named(values)
        return {(self.ids[i], self.names[g]): values[g][i] for g, i in np.argwhere(values)}

    def moment(self, day):
        """In a run with dates, whole days are given as dates, of one type or another."""
        if day is None or day % 1 or not self.scenario["start_date"]:
            return day
        date = pd.Timestamp(self.scenario["start_date"]) + pd.Timedelta(days=day)
        return [date, f"{date:%Y-%m-%d}", date.date(), date.to_datetime64()][int(day) % 4]

    def model(self):
        scenario, ids = self.scenario, self.ids
        graph = nx.DiGraph()
        for i in np.argsort(ids):
            graph.add_node(ids[i], population=scenario["population"][i])
        rates = ["travel"] if scenario["kind"] == "migration" else ["travel", "return_rate"]
        for i, j in np.argwhere(scenario["travel"]):
            graph.add_edge(ids[i], ids[j], **{rate: scenario[rate][i][j] for rate in rates})
        network = ne.PatchNetwork.from_networkx(graph)
        options = scenario["options"] | {"groups": self.names and self.groups()}
        if "mixing" in options:
            order = [ids.index(patch) for patch in network.ids]
            options["mixing"] = np.array(options["mixing"])[np.ix_(order, order, order)]
        return CLASSES[scenario["kind"]](network, self.disease(), **options)

    def disease(self):
        given, named = self.scenario["disease"], self.named
        plain = "beta", "disease_death", "recruitment", "incidence", "stages"
        return ne.Disease(
            given["compartments"],
            [ne.Infection(a, b, named(share)) for a, b, share in given["infections"]]
            + [ne.Transition(a, b, named(rate)) for a, b, rate in given["transitions"]],
            self.each(given["infectious"]),
            death=ne.ByCompartment(**self.each(given["death"])),
            media=given["media"] and ne.Media(**self.each(given["media"])),
            dead=given["dead"],
            **{key: named(given[key]) for key in plain},
        )

    def groups(self):
        given = dict(self.scenario["groups"])
        names, people = given.pop("names"), np.array(given.pop("people"))
        if people.shape[1] == 1:
            people = pd.Series(people[:, 0], names)
        else:
            people = pd.DataFrame(people.T, self.ids, names)
        contacts = {
            setting: pd.DataFrame(table, names, names).iloc[:, ::-1]
            for setting, table in given.pop("contacts").items()
        }
        for key in given.keys() - {"balance"}:
            given[key] = dict(zip(names, given[key], strict=False))
        return ne.Groups(people, contacts.get("all", contacts), **given)

    def intervention(self, one):
        return {key: self.argument(key, value) for key, value in one.items()}

    def argument(self, key, value):
        if value is None:
            return None
        if key in (*PATCHES, "groups", "group"):
            labels = self.ids if key in PATCHES else self.names
            return np.array(labels, dtype=object)[np.array(value)].tolist()
        if key in ("start", "end", "day"):
            return self.moment(value)
        if key == "then":
            return [self.intervention(one) for one in value]
        if key == "infected":
            return self.cases(value)
        if isinstance(value, dict):
            return self.table(value)
        return value if key == "settings" else self.named(value)

    def table(self, given):
        """Columns; or, where it can say the same, a Series or a table of days by patches."""
        *keys, value = given
        table = {key: self.argument(key, given[key]) for key in keys[1:]} | {value: given[value]}
        dated = not np.any(np.mod(given["day"], 1))
        table["day"] = given["day"]
        if dated and self.scenario["start_date"]:
            table["day"] = [f"{pd.Timestamp(self.moment(day)):%Y-%m-%d}" for day in given["day"]]
        if keys == ["day"] and value == "factor" and len(given["day"]) % 2:
            return pd.Series(table[value], table["day"])
        if keys in (["day", "patch"], ["day", "origin"]):
            wide = pd.DataFrame(table).pivot(index="day", columns=keys[1], values=value)
            if wide.notna().all(axis=None):
                return wide
        return table
