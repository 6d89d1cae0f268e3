"""The ``[disease]`` and ``[model]`` tables of a scenario."""

from collections.abc import Callable
from functools import partial
from typing import Any

from netepi import disease as diseases
from netepi.cli._section import Section, argument_names
from netepi.disease import ByCompartment, Disease, Infection, Media, Transition
from netepi.models import MigrationModel, MixingModel, Model, ResidenceModel
from netepi.network import PatchNetwork

_DISEASES: dict[str, Callable[..., Disease]] = {
    name: getattr(diseases, name) for name in ("SIS", "SIR", "SIRS", "SEIS", "SEIR", "SEIRS")
} | {"custom": Disease}
_COMMON = ("death", "disease_death", "recruitment", "incidence", "media")
_MODELS: dict[str, type[Model]] = {
    "residence": ResidenceModel,
    "mixing": MixingModel,
    "migration": MigrationModel,
}


def build_disease(section: Section) -> Disease:
    """The disease that the table declares."""
    if "type" not in section:
        section.allow(["type", *argument_names(Disease), "epsilon", "gamma", "nu"])
    declare = section.choice("type", _DISEASES)
    own = ["infections"] if declare is Disease else []
    keys = ["type", *argument_names(declare), *own, *_COMMON, "death_by_compartment"]
    section.allow(dict.fromkeys(keys))

    options: dict[str, Any] = {key: section.values[key] for key in _COMMON if key in section}
    if "media" in section:
        options["media"] = section.table("media").call(Media)
    if "death_by_compartment" in section:
        if "death" in section:
            raise section.error("Give death or death_by_compartment, not both.")
        with section.blamed():
            options["death"] = ByCompartment(**section.get("death_by_compartment", dict))
    if own:
        section.require(["compartments", "infections"])
        steps: list[Infection | Transition] = [t.call(Infection) for t in section.tables(*own)]
        steps += [table.call(Transition) for table in section.tables("transitions")]
        section = section.having(transitions=steps)
    return section.without("type", "death_by_compartment", *own, *_COMMON).call(
        partial(declare, **options)
    )


def model_builder(section: Section) -> Callable[[PatchNetwork, Disease], Model]:
    """Check the table now, and return what builds its model once the network has been read."""
    section.allow(["type", "mixing", "home_share", "travel"])
    kind = section.choice("type", _MODELS)
    options = section.without("type")
    options.check(kind, ["network", "disease"])

    def build(network: PatchNetwork, disease: Disease) -> Model:
        # A fault found here may lie in any of the three tables.
        with Section(section.file, "", {}).blamed():
            return kind(network, disease, **options.values)

    return build
