"""The ``[disease]`` and ``[model]`` tables of a scenario."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from netepi import disease as diseases
from netepi.cli._section import Section, argument_names
from netepi.disease import ByCompartment, ByGroup, Disease, Infection, Media, Transition
from netepi.models import MigrationModel, MixingModel, Model, ResidenceModel

_DISEASES: dict[str, Callable[..., Disease]] = {
    name: getattr(diseases, name) for name in ("SIS", "SIR", "SIRS", "SEIS", "SEIR", "SEIRS")
} | {"custom": Disease}
_COMMON = ("death", "disease_death", "recruitment", "incidence", "media", "stages")
_MODELS: dict[str, type[Model]] = {
    "residence": ResidenceModel,
    "mixing": MixingModel,
    "migration": MigrationModel,
}


def build_disease(section: Section) -> Disease:
    """The disease that the table declares. With ``r0``, its ``beta`` is yet to be scaled."""
    with section.blamed():
        section = section.having(**with_groups(section.values))
    if "type" not in section:
        section.allow(["type", *argument_names(Disease), "epsilon", "gamma", "nu", "r0"])
    declare = section.choice("type", _DISEASES)
    own = ["infections"] if declare is Disease else []
    keys = ["type", *argument_names(declare), *own, *_COMMON, "death_by_compartment", "r0"]
    if "dead" in section and not own:
        raise section.error('dead needs type = "custom". Here disease_death gives deaths.')
    section.allow(dict.fromkeys(keys))
    if "r0" in section:
        if isinstance(section.values.get("beta"), int | float):
            raise section.error("Give beta or r0, not both; or a beta by patch, for r0 to scale.")
        section = section.having(beta=section.values.get("beta", 1.0)).without("r0")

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


def model_builder(section: Section) -> Callable[..., Model]:
    """Check the table now, and return what builds its model once the network has been read."""
    section.allow(["type", "mixing", "home_share", "travel"])
    kind = section.choice("type", _MODELS)
    options = section.without("type")
    options.check(kind, ["network", "disease"])
    return partial(kind, **options.values)


def with_groups(value: Any) -> Any:
    """A value in which each ``{ by_group = {...} }`` has become a `ByGroup`."""
    if isinstance(value, list):
        return [with_groups(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if list(value) == ["by_group"] and isinstance(value["by_group"], Mapping):
        return ByGroup(value["by_group"])
    return {key: with_groups(item) for key, item in value.items()}
