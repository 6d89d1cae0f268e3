"""Hospital beds under a threshold lockdown and a two-dose campaign, by date, in the US Northeast.

All the rates are made up. It writes hospital_lockdown.png and hospital_lockdown.html.
"""

import netepi as ne

states = ne.datasets.us_air_travel()
network = states.subnetwork(states.ids[states.patches["region"] == "Northeast"])
disease = ne.Disease(
    compartments=["S", "V1", "V2", "E", "I", "H", "R", "D"],
    transitions=[
        ne.Infection("S", "E"),
        ne.Infection("V1", "E", susceptibility=0.5),
        ne.Infection("V2", "E", susceptibility=0.1),
        ne.Transition("E", "I", 1 / 3),
        ne.Transition("I", "R", 0.98 / 5),
        ne.Transition("I", "H", 0.02 / 5),
        ne.Transition("H", "R", 0.85 / 10),
        ne.Transition("H", "D", 0.15 / 10),
    ],
    infectious="I",
    beta=1,
    dead="D",
    name="Respiratory",
)
model = ne.MixingModel(network, disease, travel={"H": 0}).with_r0(2)

# Each state locks down above 30 beds in use per 100,000, and opens again below 10.
lockdown = ne.When("H", above=30, below=10, then=ne.ScaleTransmission(0.35))
supply = 0.004 * network.population
campaign = [
    ne.Vaccination(doses_per_day=supply, start="2021-01-04", end="2021-06-01", into="V1"),
    ne.Vaccination(doses_per_day=supply, start="2021-02-01", source="V1", into="V2"),
]
plans = {"Lockdown": [lockdown], "Lockdown and vaccine": [lockdown, *campaign]}
runs = {
    name: ne.simulate(model, "2021-06-15", {"NY": 500}, interventions=plan, start_date="2020-11-01")
    for name, plan in plans.items()
}
run = runs["Lockdown"]

print(*runs.values(), run.events.head(), sep="\n\n")
print(run.flow("I", "H", every="week").round().tail())
ne.plot_curves(runs, "H", title="Hospital beds in use", path="hospital_lockdown.png")
ne.write_report(
    run,
    "hospital_lockdown.html",
    title="Hospital beds, lockdowns and two doses",
    variants=runs,
    quantities=["H", ("I", "H")],
    rt=ne.rt(run, run.days[::4]),
)
