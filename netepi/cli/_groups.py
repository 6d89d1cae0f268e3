"""The ``[groups]`` table of a scenario."""

from dataclasses import replace
from typing import Any

from netepi.cli._section import Section, argument_names
from netepi.disease import Groups
from netepi.io.ages import read_ages, read_contacts
from netepi.network import PatchNetwork


def check_groups(section: Section) -> None:
    """Refuse wrong keys before any file is read."""
    section.allow([*argument_names(Groups), "merge"])
    section.require(["people", "contacts"])


def build_groups(section: Section, network: PatchNetwork) -> Groups:
    """The groups. Values by group belong to those that are left after any ``merge``."""
    people, contacts = section.values["people"], section.values["contacts"]
    if _is_read(people):
        options = section.arguments("people", "source")
        people = options.having(source=_located(options)).call(read_ages, network=network)
    if _is_read(contacts):
        options = section.arguments("contacts", "source")
        contacts = options.having(source=_located(options)).call(read_contacts)
    elif isinstance(contacts, dict) and any(map(_is_text, contacts.values())):
        with section.table("contacts").blamed():
            contacts = read_contacts(_located(section.having(source=contacts)))
    options = section.without("people", "contacts", "merge")
    with section.blamed():
        if "merge" not in section:
            return Groups(people, contacts, **options.values)
        return replace(Groups(people, contacts).merge(section.values["merge"]), **options.values)


def _is_read(value: Any) -> bool:
    return _is_text(value) or (isinstance(value, dict) and "source" in value)


def _is_text(value: Any) -> bool:
    return all(isinstance(one, str) for one in (value if isinstance(value, list) else [value]))


def _located(options: Section) -> Any:
    """A ``source``, with each path in it taken from the scenario's folder."""
    source = options.values["source"]
    if isinstance(source, dict):
        return {name: _located(options.having(source=one)) for name, one in source.items()}
    return options.paths("source") if _is_text(source) else source
