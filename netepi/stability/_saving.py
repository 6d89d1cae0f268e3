"""Writing the network test's proof, for a verifier that shares no code with netepi."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from netepi._errors import InputError
from netepi._files import PathLike, replacing, require_suffix
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import tested, threshold
from netepi.stability._network_test import felt_by_susceptible, outcome
from netepi.stability._theorems import NETWORK
from netepi.stability._weights import infected_weights

VERSION = 1


def save_proof(facts: Facts, path: PathLike) -> Path:
    """Write the equations, the equilibrium, the weights, the matrices and their witnesses."""
    require_suffix(path, ".npz")
    for hypothesis in (_above, *NETWORK.hypotheses, *NETWORK.in_turn):
        if not (check := tested(facts, hypothesis)).passed:
            raise InputError(
                "Only a proof by the network test can be saved for checking, and this model fails "
                f"one of its hypotheses. {check._row()[1]}. For the verdict and its checks as "
                "JSON, use to_dict()."
            )
    arrays = {
        "format": "netepi-certificate",
        "version": VERSION,
        "netepi": version("netepi"),
        "equilibrium": facts.endemic,
        "disease_free": facts.disease_free[0],
        "weights": facts.once(infected_weights).values,
        "homes": np.array(facts.ids.astype(str), str)[facts.system.site_home % len(facts.ids)],
        **_equations(facts),
    }
    for name, (matrix, witness, _) in facts.once(outcome).matrices.items():
        arrays |= {**_entries(name, matrix), f"{name}_witness": witness}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)
    return Path(path).expanduser()


def _above(facts: Facts) -> Any:
    return threshold(facts.r0, above=True)


def _equations(facts: Facts) -> dict[str, Any]:
    system, (force,) = facts.system, facts.system.forces
    meetings, home, size = force.meetings, system.site_home, system.shape[0]
    susceptibility, infectiousness = np.zeros(system.shape), np.zeros(system.shape)
    for step in force.infections:
        susceptibility[step.target] = step.rate[home]
    for c, weight in force.infectiousness.items():
        infectiousness[c] = weight[home]
    arrays = {
        "compartments": system.compartments,
        "infected": system.infected,
        "births": system.birth_inflow()[0],
        "death": system.death[:, home],
        "transitions": np.array([step[:2] for step in system.transitions], int).reshape(-1, 2),
        "rates": np.array([step.rate[home] for step in system.transitions]).reshape(-1, len(home)),
        "susceptibility": susceptibility,
        "infectiousness": infectiousness,
        "beta": force.beta[meetings.place_home[meetings.pool_place]],
        **_entries("scatter", felt_by_susceptible(system)),
    }
    if force.standard:
        arrays |= {**_entries("presence", meetings.presence), "place": meetings.pool_place}
    gather = meetings.gather if sparse.issparse(meetings.gather) else meetings.gather.tosparse()
    for c in range(size):
        arrays |= _entries(f"moves_{c}", system.movement.arcs(c))
        if c in force.infectiousness:
            arrays |= _entries(f"gather_{c}", gather[:, meetings.sites_of(c)])
    return arrays


def _entries(name: str, matrix: sparse.sparray) -> dict[str, Any]:
    entries = sparse.coo_array(matrix)
    parts = {
        "value": entries.data,
        "row": entries.row,
        "column": entries.col,
        "shape": matrix.shape,
    }
    return {f"{name}_{part}": values for part, values in parts.items()}
