"""A fit's log-likelihood and gradient, driving Hamiltonian Monte Carlo from the package mici.

The prior is uniform in the logarithm of each value, between its bounds. Writes sample_a_fit.png.
"""

import matplotlib.pyplot as plt
import mici
import numpy as np
import pandas as pd

import netepi as ne

rng = np.random.default_rng(1)
town = ne.PatchNetwork(pd.DataFrame({"population": [5000]}))
model = ne.MigrationModel(town, ne.SIR(beta=0.7, gamma=0.3))
mean = ne.simulate(model, 30, 5).incidence.sum(axis=1)[1:]
cases = pd.Series(rng.poisson(mean), mean.index)
free = {"beta": ne.Free(0.1, 3), "gamma": ne.Free(0.05, 2)}
fit = ne.fit(model, cases, free, infected=5, noise="poisson", starts=1)
print(fit)


def slope_and_energy(logs):
    total, slope = fit.log_likelihood(np.exp(logs))
    return -slope * np.exp(logs), -total


# The curvature at the maximum is a good metric, and saves a long warm-up.
best = np.log(fit.estimates["value"].to_numpy())
curvature = np.array(
    [
        (slope_and_energy(best + d)[0] - slope_and_energy(best - d)[0]) / 2e-4
        for d in 1e-4 * np.eye(2)
    ]
)
system = mici.systems.EuclideanMetricSystem(
    lambda logs: slope_and_energy(logs)[1],
    grad_neg_log_dens=slope_and_energy,
    metric=(curvature + curvature.T) / 2,
)
integrator = mici.integrators.LeapfrogIntegrator(system, step_size=0.7)
sampler = mici.samplers.StaticMetropolisHMC(system, integrator, rng, n_step=2)
_, traces, _ = sampler.sample_chains(0, 200, [best], adapters=[], display_progress=False)
draws = pd.DataFrame(np.exp(traces["pos"][0]), columns=fit.estimates.index)
print(draws.quantile([0.5, 0.025, 0.975]).T)

ax = draws.plot.scatter("beta", "gamma", s=8, title="Posterior draws, and the fit's 95% intervals")
ax.axvspan(*fit.estimates.loc["beta", ["lower", "upper"]], alpha=0.1)
ax.axhspan(*fit.estimates.loc["gamma", ["lower", "upper"]], alpha=0.1)
plt.savefig("sample_a_fit.png", dpi=150)
