"""Models rebuilt with one parameter changed, by the public constructors, and their dense R0."""

from dataclasses import replace

import numpy as np

import netepi as ne
from netepi.network import per_patch
from tests.papers import spectral_radius


def dense_r0(model):
    return spectral_radius(model.F.tosparse().toarray() @ np.linalg.inv(model.V.toarray()))


def rebuilt(model, network=None, disease=None, **options):
    for name in ("mixing", "travel", "home_share"):
        if hasattr(model, name):
            options.setdefault(name, getattr(model, name))
    return type(model)(network or model.network, disease or model.disease, **options)


def with_fixed_births(model):
    network, disease = model.network, model.disease
    if disease.recruitment is not None:
        return model
    death = disease.death
    death = death[disease.compartments[0]] if isinstance(death, ne.ByCompartment) else death
    births = per_patch(network, death, "death") * network.population.to_numpy()
    return rebuilt(model, disease=replace(disease, recruitment=births))


def varied(model, name, change):
    """The model with ``change`` applied to a parameter's values. Births stay as they are."""
    model = with_fixed_births(model)
    network, disease = model.network, model.disease
    if name == "home_share":
        return rebuilt(model, home_share=float(change(model.home_share)))
    if name == "population":
        return rebuilt(model, network.with_patches(population=change(network.population.values)))
    if name in network.edges:
        return rebuilt(model, network.with_edges(**{name: change(network.edges[name].values)}))

    def new(value):
        return change(per_patch(network, value, name))

    def step(old):
        field = "susceptibility" if isinstance(old, ne.Infection) else "rate"
        return replace(old, **{field: new(getattr(old, field))}) if old.name == name else old

    kind, _, compartment = name.partition("_")
    if name in ("beta", "death", "disease_death", "recruitment"):
        fields = {name: new(getattr(disease, name))}
    elif name in ("reduction", "k", "n"):
        fields = {"media": replace(disease.media, **{name: new(getattr(disease.media, name))})}
    elif kind in ("death", "infectiousness"):
        field = "death" if kind == "death" else "infectious"
        old = dict(getattr(disease, field))
        fields = {field: ne.ByCompartment(**old | {compartment: new(old[compartment])})}
    else:
        fields = {"transitions": [step(old) for old in disease.transitions]}
    return rebuilt(model, disease=replace(disease, **fields))
