"""A disease of your own: silent cases, a leaky vaccine and waning, on the US air network.

One declaration gives the equations, R0, the equilibria and the elasticities. The rates are
made up.
"""

import matplotlib.pyplot as plt

import netepi as ne

disease = ne.Disease(
    compartments=["S", "V", "E", "I", "A", "R"],
    transitions=[
        ne.Infection("S", "E"),
        ne.Infection("V", "E", susceptibility=0.3),
        ne.Transition("S", "V", 1 / 400, name="vaccination"),
        ne.Transition("V", "S", 1 / 300, name="vaccine waning"),
        ne.Transition("E", "I", 0.6 / 3, name="onset with symptoms"),
        ne.Transition("E", "A", 0.4 / 3, name="onset without"),
        ne.Transition("I", "R", 1 / 5, name="recovery"),
        ne.Transition("A", "R", 1 / 5, name="recovery"),
        ne.Transition("R", "S", 1 / 200, name="waning"),
    ],
    infectious={"I": 1, "A": 0.5},
    beta=0.6,
    death=1 / (78 * 365),
    name="SVEIAR",
)
model = ne.ResidenceModel(ne.datasets.us_air_travel(), disease)
endemic = ne.endemic_equilibrium(model)
print(disease, ne.r0(model), endemic, sep="\n\n")

# R0 refers to the disease-free state, where vaccination and its waning balance: start there.
start = ne.disease_free_equilibrium(model).table
start.loc["NY", ["S", "I"]] += [-100, 100]
run = ne.simulate(model, days=1100, initial=start)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for name, label in ("I", "With symptoms"), ("A", "Without"):
    (line,) = left.plot(run[name].sum(axis=1) / 1e6, label=label)
    left.axhline(endemic.table[name].sum() / 1e6, color=line.get_color(), linestyle=":")
left.set(title="A run, and the endemic equilibrium", xlabel="Day", ylabel="Infectious (millions)")
left.legend()

overall = ne.sensitivity(model).overall
overall[overall.abs() > 0.001].sort_values().plot.barh(ax=right)
right.axvline(0, color="black", linewidth=0.8)
right.set(title="What R0 depends on", xlabel="Elasticity")
figure.savefig("own_disease.png", dpi=120)
