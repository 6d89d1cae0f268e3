"""Theorem 3 of Iggidr, Sallet and Tsanou (2008): SIS among residents and travellers.

Above R0 = 1, every start with infection ends at one equilibrium; below it, infection dies out.
Nobody visits the village, so the travel graph is not strongly connected as the paper assumes,
and the certificate says why the theorem holds all the same. The rates are made up.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

import netepi as ne

people = pd.Series({"city": 50_000, "town": 12_000, "village": 2000})
graph = nx.DiGraph()
graph.add_nodes_from((patch, {"population": count}) for patch, count in people.items())
graph.add_edge("city", "town", travel=0.02, return_rate=1.0)
graph.add_edge("town", "city", travel=0.15, return_rate=2.0)
graph.add_edge("village", "town", travel=0.3, return_rate=1.0)

rng = np.random.default_rng(1)
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, scale in zip(axes, (1, 0.3), strict=True):
    beta = scale * pd.Series({"city": 0.5, "town": 0.3, "village": 0.15})
    model = ne.ResidenceModel(graph, ne.SIS(beta, gamma=0.2, death=1 / (75 * 365)))
    certificate = ne.certify(model)
    print(certificate, end="\n\n")

    for _ in range(8):
        infectious = people * rng.random(3) ** 3
        start = pd.DataFrame({"S": people - infectious, "I": infectious})
        shares = ne.simulate(model, days=80, every=0.5, initial=start)["I"] / people
        for k, patch in enumerate(people.index):
            ax.plot(shares[patch], color=f"C{k}", linewidth=1, alpha=0.7)
    if certificate.equilibrium is not None:
        limit = certificate.equilibrium.table["I"] / people
        ax.plot([80] * 3, limit, "ko", clip_on=False, zorder=3)
    title = f"R0 = {certificate.r0.value:.2f}: {certificate.verdict}"
    ax.set(title=title, xlabel="Day", xlim=(0, 80), ylim=(0, 1))

axes[0].set_ylabel("Share of residents infectious")
axes[1].legend(people.index)
figure.savefig("iggidr_convergence.png", dpi=120)
