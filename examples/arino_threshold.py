"""The threshold and bounds of Arino and van den Driessche (2003).

Alone, the town would sustain infection and the city would not. Only travel is varied: as the
town's residents spend more time in the city, R0 falls through 1, always within the bounds of
their Corollary 1. The rates are made up.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy.optimize import brentq

import netepi as ne

disease = ne.SEIRS(
    beta={"town": 0.3, "city": 0.14}, epsilon=1 / 3, gamma=1 / 5, nu=1 / 60, death=1 / (75 * 365)
)


def two_cities(travel):
    graph = nx.DiGraph()
    graph.add_node("town", population=20_000)
    graph.add_node("city", population=200_000)
    graph.add_edge("town", "city", travel=travel, return_rate=0.5)
    graph.add_edge("city", "town", travel=travel / 50, return_rate=0.5)
    return ne.ResidenceModel(graph, disease)


rates = np.geomspace(0.002, 5, 40)
numbers = [ne.r0(two_cities(rate)) for rate in rates]
crossing = brentq(lambda rate: ne.r0(two_cities(rate)).value - 1, rates[0], rates[-1])
bounds = numbers[0].bounds
print(bounds, f"R0 = 1 when town residents leave at {crossing:.4f} per day", sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.axhspan(bounds.lower, bounds.upper, color="0.92", label="Between the isolated values")
left.semilogx(rates, [number.value for number in numbers], "k", label="R0")
left.axhline(1, color="grey", linestyle=":")
left.set(title="Travel alone moves R0 across 1", xlabel="Trips per town resident and day")
left.legend(loc="lower left")

for rate in crossing / 3, crossing * 3:
    model = two_cities(rate)
    value = ne.r0(model).value
    run = ne.simulate(model, days=600, infected={"town": 100})
    left.plot(rate, value, "o")
    right.semilogy(run["I"].sum(axis=1), label=f"R0 = {value:.2f}: {ne.certify(model).verdict}")
right.set(title="R0 = 1 is the threshold", xlabel="Day", ylabel="Infectious", ylim=(0.01, None))
right.legend()
figure.savefig("arino_threshold.png", dpi=120)
