"""The two controls. Each multiplies transmission by a factor for each patch.

A vaccine acts on the infections of a patch's residents, wherever they are. Contact reduction
acts on the infections that happen in a patch, whoever is there. Neither changes the
disease-free state, and the next-generation operator is linear in the factors.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats, sum_by
from netepi._errors import InputError, require_choice, show
from netepi.analysis._r0 import next_generation
from netepi.disease import Infection
from netepi.linalg import Perron
from netepi.models import Model, Moves, NextGeneration, disease_free_state
from netepi.network import PatchNetwork, patch_positions, per_patch

ControlName = Literal["vaccine", "contact"]


class Vectors(NamedTuple):
    """Left and right Perron vectors on groups, or guesses at them."""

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

    def people(self) -> Floats:
        """Those whom full control of each patch reaches, at the disease-free state."""
        system = self.model._system
        everyone = disease_free_state(system)[0].sum(axis=0)
        return system.by_residence(everyone) if self.by_home else system.contact.present(everyone)

    def root(self, factors: Floats, transpose: bool = False) -> Perron:
        """R0 under these factors."""
        system = self.system
        if self.by_home:
            steps = tuple(step._replace(rate=step.rate * factors) for step in system.infections)
            system = replace(system, infections=steps)
        else:
            contact = replace(system.contact, beta=system.contact.beta * factors, media=None)
            system = replace(system, contact=contact)
        return NextGeneration(system, self.generations.state).root(transpose)

    def perron_vectors(self, factors: Floats) -> Vectors:
        """The vectors that `generation` reproduces under these factors."""
        left = self.root(factors, transpose=True).vector
        left = left if self.by_home else left * self._on_groups(factors)
        return Vectors(left, self.root(factors).vector)

    def generation(self, vectors: Vectors) -> Generation:
        """Look one generation ahead, at the cost of one product with K and one with K.T."""
        return self._by_home(*vectors) if self.by_home else self._by_place(*vectors)

    def applied(self, factors: Floats) -> Model:
        """The model with these factors built into its disease."""
        network, disease = self.model.network, self.model.disease
        if not self.by_home:
            media = disease.media
            if media is not None:
                reduction = per_patch(network, media.reduction, "reduction") * factors
                media = replace(media, reduction=reduction)
            beta = self.system.contact.beta * factors
            return self.model._replace(disease=replace(disease, beta=beta, media=media))
        steps = [
            replace(s, susceptibility=per_patch(network, s.susceptibility, s.name) * factors)
            if isinstance(s, Infection) and s.source not in disease.infected
            else s
            for s in disease.transitions
        ]
        return self.model._replace(disease=replace(disease, transitions=steps))

    def _by_home(self, left: Floats, right: Floats) -> Generation:
        generations, system, scatter = self.generations, self.system, self.system.contact.scatter
        exposed = (generations.targets * generations.worth(left)).sum(axis=0)
        force = scatter @ right

        def advance(factors: Floats) -> Vectors:
            on_sites = factors[system.site_home]
            infected = generations.flows.solve(generations.targets * (on_sites * force))
            return Vectors(scatter.T @ (on_sites * exposed), generations.gather(infected))

        return Generation(system.by_residence(exposed * force) / ((left @ right) or 1.0), advance)

    def _by_place(self, left: Floats, right: Floats) -> Generation:
        # Both vectors carry the factors here, so that a symmetric K keeps them alike.
        contact = self.system.contact
        worth, force = self.generations.apply_transposed(left), self.generations.apply(right)

        def advance(factors: Floats) -> Vectors:
            on_groups = self._on_groups(factors)
            return Vectors(on_groups * worth, on_groups * force)

        patch = contact.place_patch[contact.group_place]
        slopes = sum_by(patch, worth * force, self.system.n_patches)
        return Generation(slopes / ((left @ force) or 1.0), advance)

    def _on_groups(self, factors: Floats) -> Floats:
        contact = self.system.contact
        return factors[contact.place_patch[contact.group_place]]


def _within_components(generations: NextGeneration) -> NextGeneration:
    """The operator in which the infected who move away for good are lost. R0 stays the same."""
    system, moves = generations.system, generations.system.movement
    if not isinstance(moves, Moves):
        return generations
    first, *more = (moves.arcs(c) for c in system.infected)
    label = connected_components(sum(more, first), connection="strong")[1]
    leaving = moves.travel * (label[moves.origin] != label[moves.destination])
    death = system.death + sum_by(moves.origin, leaving, system.n_patches)
    cut = replace(system, movement=replace(moves, travel=moves.travel - leaving), death=death)
    return NextGeneration(cut, generations.state)


def chosen_patches(network: PatchNetwork, patches: Iterable[Hashable]) -> Bools:
    """A user's list of ids as a mask."""
    ids = [] if isinstance(patches, str) or not isinstance(patches, Iterable) else list(patches)
    if not ids or any(isinstance(patch, bool | np.bool_) for patch in ids):
        raise InputError(
            f"patches is {show(patches)}; give a list of one or more ids, such as "
            f"{network.ids[:1].tolist()}."
        )
    return np.isin(np.arange(network.n_patches), patch_positions(network, ids, "patches"))
