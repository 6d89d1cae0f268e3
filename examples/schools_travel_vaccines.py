"""Closing schools, cutting travel and vaccinating by age, on the US air network.

The ages, contacts and rates are made up, so the figure shows a method and gives no advice.
docs/groups.md has the recipe for published matrices.
"""

import matplotlib.pyplot as plt
import pandas as pd

import netepi as ne

people = pd.Series({"0-19": 0.25, "20-64": 0.6, "65+": 0.15})
ages = ne.Groups(
    people,
    # A row has the contacts that one person makes in a day, with each group.
    contacts={
        "home": [[1.5, 2.4, 0.15], [1, 1.5, 0.25], [0.25, 1, 1]],
        "school": [[6, 0.6, 0], [0.25, 0, 0], [0, 0, 0]],
        "elsewhere": [[2, 1.2, 0.3], [0.5, 7, 0.5], [0.5, 2, 2]],
    },
    travel={"0-19": 0.3, "20-64": 1, "65+": 0.5},
)
fatal = ne.ByGroup({"0-19": 2e-6, "20-64": 5e-5, "65+": 3e-3})
disease = ne.SEIR(beta=0.03, epsilon=1 / 2, gamma=1 / 4, disease_death=fatal)
network = ne.datasets.us_air_travel(shapes=False)
model = ne.MixingModel(network, disease, groups=ages).with_r0(1.8)

# Each campaign gives the same doses: enough for a tenth of the people, in 40 days.
campaign = {"doses_per_day": network.population / 400, "start": 20, "end": 60, "efficacy": 0.9}
measures = {
    "Nothing": [],
    "Close schools, days 70 to 200": [
        ne.ScaleTransmission(0, start=70, end=200, settings="school")
    ],
    "Cut travel by 90% from day 20": [ne.ScaleTravel(0.1, start=20)],
    **{f"Vaccinate {age}": [ne.Vaccination(**campaign, groups=age)] for age in ages.names},
}
runs = {
    name: ne.simulate(model, 365, {("NY", "20-64"): 100}, interventions=interventions)
    for name, interventions in measures.items()
}


def by_age(what: str) -> pd.DataFrame:
    totals = {name: run.counts(what, by="group").sum() for name, run in runs.items()}
    return pd.DataFrame(totals).groupby("group").sum().T


infections, deaths = by_age("incidence") / 1e6, by_age("deaths") / 1e3
print("Infections (millions)", infections.round(1), "Deaths (thousands)", deaths.round(1), sep="\n")

figure, axes = plt.subplot_mosaic("AA\nBC", figsize=(11, 7.5), layout="constrained")
for name, run in runs.items():
    style = {"color": "black"} if name == "Nothing" else {}
    axes["A"].plot(run.incidence.sum(axis=1) / 1e6, label=name, **style)
axes["A"].set(xlabel="Day", ylabel="Infections a day (millions)", xlim=(0, 365), ylim=0)
axes["A"].set_title("Measures against an illustrative influenza, R0 = 1.8")
axes["A"].legend()
shades = plt.colormaps["Purples"]([0.35, 0.65, 0.95])
infections[::-1].plot.barh(ax=axes["B"], stacked=True, color=shades, legend=False)
deaths[::-1].plot.barh(ax=axes["C"], stacked=True, color=shades)
axes["B"].set(xlabel="Infections in a year (millions)")
axes["C"].set(xlabel="Deaths in a year (thousands)", yticklabels=[])
axes["C"].legend(
    title="Age", loc="lower right", ncols=3, fontsize="small", columnspacing=1, handlelength=1
)
figure.savefig("schools_travel_vaccines.png", dpi=120)
