"""The ``[variants]`` of a scenario, each the scenario with some keys replaced."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netepi.cli._section import Section

_TABLES = ("disease", "model", "groups", "simulation")
_SHARED = ("days", "every", "start_date")


def variants_of(scenario: Section, baseline: str) -> dict[str, Section]:
    """Each variant as a whole scenario."""
    tables, taken = scenario.table("variants"), {slug(baseline): baseline}
    for name in tables.values:
        if (other := taken.get(slug(name))) is not None:
            raise tables.error(
                f"{name!r} is too like {other!r}: their files would share a name. Rename one; the "
                "scenario's own name is baseline in [output]."
            )
        taken[slug(name)] = name
    return {name: _merged(scenario, tables.table(name)) for name in tables.values}


def slug(name: str) -> str:
    """A name as a part of a file's."""
    return re.sub(r"[\W_]+", "-", name.casefold()).strip("-")[:40]


def _merged(scenario: Section, variant: Section) -> Section:
    variant.allow([*_TABLES, "interventions", "add_interventions"])
    if not variant.values:
        raise variant.error("It changes nothing. Give it a key, such as interventions = [].")
    for key in _SHARED:
        if key in variant.table("simulation"):
            raise variant.error(f"Variants share {key}, to be compared. Give it in [simulation].")
    values = dict(scenario.values)
    for key in (key for key in _TABLES if key in variant):
        values[key] = _over(scenario.table(key).values, variant.table(key).values)
    values |= {key: value for key, value in variant.values.items() if key not in _TABLES}
    return replace(variant, values=values)


def _over(usual: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A table with a ``type`` is whole. Of two keys that say one thing, the variant's is kept."""
    dropped = set(usual) if "type" in own else set()
    if "beta" in own:
        dropped.add("r0")
    if "r0" in own and isinstance(usual.get("beta"), int | float):
        dropped.add("beta")
    if own.keys() & (deaths := {"death", "death_by_compartment"}):
        dropped |= deaths
    return {key: value for key, value in usual.items() if key not in dropped} | dict(own)
