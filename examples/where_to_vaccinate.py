"""Where to vaccinate on the US air network, and how many doses that saves.

The transmission rates are made up: they rise with a state's population.
"""

import matplotlib.pyplot as plt
import numpy as np

import netepi as ne

network = ne.datasets.us_air_travel()
size = np.log(network.population)
beta = 0.35 * np.exp(0.25 * (size - size.mean()) / size.std())
model = ne.ResidenceModel(network, ne.SEIR(beta, epsilon=1 / 3, gamma=1 / 5))

elasticities = ne.sensitivity(model)
plan = ne.allocate(model, target=1, efficacy=0.9)
print(elasticities, plan, ne.type_reproduction_number(model, ["CA", "TX"]), sep="\n\n")

budgets = np.linspace(0, plan.uniform.doses, 13)
plans = [ne.allocate(model, budget=budget, efficacy=0.9) for budget in budgets]

figure, axes = plt.subplot_mosaic("AB\nCC", figsize=(12, 7.5), layout="constrained")
ne.plot_map(
    elasticities.patches["beta"],
    network=network,
    title="The first doses: what R0 depends on",
    label="Elasticity of R0 to beta",
    ax=axes["A"],
)
ne.plot_map(
    100 * plan.coverage,
    network=network,
    title="The fewest doses for R0 = 1",
    label="Residents vaccinated (%)",
    ax=axes["B"],
)
axes["C"].plot(budgets / 1e6, [each.uniform.r0 for each in plans], "o-", label="Uniform coverage")
axes["C"].plot(budgets / 1e6, [each.r0 for each in plans], "o-", label="Allocated")
axes["C"].axhline(1, color="grey", linestyle=":")
axes["C"].set(xlabel="Doses (millions)", ylabel="R0")
axes["C"].legend()
figure.savefig("where_to_vaccinate.png", dpi=120)
