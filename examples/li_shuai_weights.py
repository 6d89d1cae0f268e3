"""The spanning-tree weights of Li and Shuai, and their function V falling along a run.

Four patches exchange people at unequal rates, and the infectious move half as much as the rest.
None of the three cases of their Theorem 4.1 holds, but the margin test does. The rates are made up.
"""

import matplotlib.pyplot as plt
import networkx as nx

import netepi as ne

graph = nx.DiGraph()
for patch, people in {"port": 8000, "capital": 20_000, "hills": 3000, "farms": 5000}.items():
    graph.add_node(patch, population=people)
for origin, destination, travel in [
    ("port", "capital", 0.004),
    ("capital", "port", 0.001),
    ("capital", "hills", 0.001),
    ("hills", "farms", 0.006),
    ("farms", "port", 0.003),
    ("farms", "capital", 0.002),
]:
    graph.add_edge(origin, destination, travel=travel)

beta = {"port": 6e-5, "capital": 3e-5, "hills": 1e-4, "farms": 8e-5}
disease = ne.SIR(beta, gamma=0.1, death=0.005, incidence="mass_action")
model = ne.MigrationModel(graph, disease, travel={"I": 0.5})
certificate = ne.certify(model)
print(certificate)

# The weights are those of the flows of infectious people at the equilibrium.
infectious = certificate.equilibrium.table["I"]
for origin, _, edge in graph.edges(data=True):
    edge["flow"] = 0.5 * edge["travel"] * infectious[origin]
weights = ne.tree_weights(graph, "flow")
print(weights.to_frame().assign(used=certificate.lyapunov.weights, margin=certificate.margins))

run = ne.simulate(model, days=500, infected={"port": 10}, tolerance=1e-8)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
weights.plot.bar(ax=left, rot=0, title="Spanning-tree weights", xlabel="", ylabel="c")
run["I"].loc[1:].plot(ax=middle, logy=True, ylim=(1, None), title="The infectious oscillate")
middle.set(xlabel="Day", ylabel="People")
middle.legend(title=None)
ne.plot_lyapunov(run, certificate, ax=right, title="")
right.set_title("V only falls")
figure.savefig("li_shuai_weights.png", dpi=120)
