"""The two controls. Each multiplies transmission by a factor for each home or place.

A vaccine acts on the infections of a patch's residents, wherever they are. Contact reduction
acts on the infections that happen in a patch, whoever is there. Neither changes the
disease-free state, and the next-generation operator is linear in the factors.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats, sum_by
from netepi._errors import InputError, require_choice, show
from netepi.linalg import Perron
from netepi.models import Homes, Model, NextGeneration, disease_free_state, next_generation
from netepi.network import as_ids

ControlName = Literal["vaccine", "contact"]


class Vectors(NamedTuple):
    """Left and right Perron vectors on pools, or guesses at them."""

    left: Floats
    right: Floats


class Generation(NamedTuple):
    """What a pair of vectors says about any factors."""

    slopes: Floats
    """``slopes @ factors`` estimates R0; at the Perron vectors this is its gradient."""
    advance: Callable[[Floats], Vectors]
    """The vectors one generation later, under these factors."""


class Control:
    """R0 as a function of the factors."""

    def __init__(self, model: Model, name: ControlName) -> None:
        require_choice("control", name, ["vaccine", "contact"])
        self.model, self.by_home = model, name == "vaccine"
        self.generations = _within_components(next_generation(model))
        self.system = self.generations.system
        self._pool_patch = self.system.pool_home % self.system.n_patches

    def people(self) -> Floats:
        """Those whom full control of each patch reaches, at the disease-free state."""
        system = self.model._system
        state = disease_free_state(system)[0]
        people = system.by_home(state) if self.by_home else system.by_patch(system.present(state))
        return people.sum(axis=0)

    def root(self, factors: Floats, transpose: bool = False) -> Perron:
        """R0 under these factors."""
        if self.by_home:
            system = self.system.with_forces(
                infections=lambda f: tuple(s._replace(rate=s.rate * factors) for s in f.infections)
            )
        else:
            system = self.system.with_forces(
                beta=lambda f: f.beta * self.model._homes.repeated(factors)
            )
        return NextGeneration(system, self.generations.state).root(transpose)

    def perron_vectors(self, factors: Floats) -> Vectors:
        """The vectors that `generation` reproduces under these factors."""
        left = self.root(factors, transpose=True).vector
        left = left if self.by_home else left * factors[self._pool_patch]
        return Vectors(left, self.root(factors).vector)

    def generation(self, vectors: Vectors) -> Generation:
        """Look one generation ahead, at the cost of one product with K and one with K.T."""
        return self._by_home(*vectors) if self.by_home else self._by_place(*vectors)

    def applied(self, factors: Floats) -> Model:
        """The model with these factors built into its parameters."""
        system, values = self.system, self.model._parameters.arrays
        keys = [key for key in [("beta",), ("reduction",)] if key in values]
        if not self.by_home:
            return self.model._with({key: values[key] * factors for key in keys})
        keys = [(s.name,) for s in system.infections if s.source not in system.infected]
        return self.model._with({k: self.model._homes.as_given(values[k] * factors) for k in keys})

    def _by_home(self, left: Floats, right: Floats) -> Generation:
        generations, system = self.generations, self.system
        worth, new = generations.worth(left), generations.spread(right)

        def advance(factors: Floats) -> Vectors:
            on_sites = factors[system.site_home]
            infected = generations.transitions.solve(on_sites * new, overwrite=True)
            return Vectors(
                generations.spread_transposed(on_sites * worth), generations.gather(infected)
            )

        slopes = system.by_home((worth * new).sum(axis=0))
        return Generation(slopes / ((left @ right) or 1.0), advance)

    def _by_place(self, left: Floats, right: Floats) -> Generation:
        # Both vectors carry the factors here, so that a symmetric K keeps them alike.
        worth, force = self.generations.apply_transposed(left), self.generations.apply(right)
        patch = self._pool_patch

        def advance(factors: Floats) -> Vectors:
            return Vectors(factors[patch] * worth, factors[patch] * force)

        slopes = sum_by(patch, worth * force, self.system.n_patches)
        return Generation(slopes / ((left @ force) or 1.0), advance)


def _within_components(generations: NextGeneration) -> NextGeneration:
    """The operator in which the infected who move away for good are lost. R0 stays the same."""
    system, moves = generations.system, generations.system.movement
    if not system.migration or moves.ageing is not None:
        return generations
    first, *more = (moves.arcs(c) for c in system.infected)
    label = connected_components(sum(more, first), connection="strong")[1]
    leaving = moves.travel * (label[moves.origin] != label[moves.destination])
    death = system.death + sum_by(moves.origin, leaving, system.n_homes)
    cut = replace(system, movement=replace(moves, travel=moves.travel - leaving), death=death)
    return NextGeneration(cut, generations.state)


def chosen_homes(homes: Homes, patches: Any, groups: Any = None) -> Bools:
    """The homes in a user's patches and groups."""
    network = homes.network
    ids = as_ids(network, patches)
    if not ids or any(isinstance(patch, bool | np.bool_) for patch in ids):
        raise InputError(
            f"patches is {show(patches)}; give an id or a list of one or more, such as "
            f"{network.ids[:1].tolist()}."
        )
    return homes.chosen(ids, groups)
