"""Figure 1 of Gao and Ruan (2011): the endemic equilibrium as media coverage grows in patch 1.

In (a) both patches gain. In (b) patch 2 ends with more people infectious. The short lines are
the tangents that the implicit function theorem gives.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

import netepi as ne

PANELS = {"a": {"v2": 0.05, "n12": 0.08, "n21": 0.06}, "b": {"v2": 0.03, "n12": 0.04, "n21": 0.02}}


def paper_model(b1, v2, n12, n21):
    """Their section 4. Their rates m_ij and n_ij run from patch j to patch i."""
    graph = nx.DiGraph()
    graph.add_nodes_from([1, 2], population=1000)
    graph.add_edge(2, 1, travel=0.10, travel_I=n12)
    graph.add_edge(1, 2, travel=0.08, travel_I=n21)
    disease = ne.SIS(
        beta=[0.10, 0.22],
        gamma=[0.09, 0.05],
        death=[3.6e-5, 4.0e-5],
        disease_death=[0.02, v2],
        recruitment=[20, 15],
        media=ne.Media(reduction=[b1, 0.11], k=[30, 50]),
    )
    return ne.MigrationModel(graph, disease, travel={"I": "travel_I"})


figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (panel, rates) in zip(axes, PANELS.items(), strict=True):
    models = {b1: paper_model(b1, **rates) for b1 in np.linspace(0, 0.05, 21)}
    curves = pd.DataFrame({b1: ne.endemic_equilibrium(m).table["I"] for b1, m in models.items()})
    middle, step = curves.columns[10], np.array([-0.008, 0.008])
    slopes = ne.endemic_sensitivity(models[middle], "reduction", patches=[1])["I"]
    for patch, curve in curves.iterrows():
        ax.plot(curve, linewidth=2.5, label=f"$I_{patch}^*$")
        ax.plot(middle + step, curve[middle] + slopes[patch] * step, "k--", linewidth=1)
    title = f"({panel}) R0 = {ne.r0(models[middle]).value:.4f}"
    ax.set(title=title, xlabel="$b_1$", ylabel="Infectious at equilibrium")
    ax.legend()
    print(title, curves.iloc[:, ::10].round(4), sep="\n")
figure.savefig("gao_ruan_figure_1.png", dpi=120)
