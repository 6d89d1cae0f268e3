"""The ``[network]`` table of a scenario."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from netepi._errors import InputError, NetepiWarning, listed
from netepi.cli._section import Section, argument_names
from netepi.cli._spelling import key as as_key
from netepi.cli._spelling import respelt
from netepi.datasets import us_air_travel
from netepi.io.reading import read_columns, read_network, read_patches
from netepi.io.storage import load_network
from netepi.network import Account, PatchNetwork, adjacency, gravity, radiation

_DATASETS = {"us_air_travel": us_air_travel}
_FLOW_MODELS: dict[str, Callable[..., PatchNetwork]] = {
    "gravity": gravity,
    "radiation": radiation,
    "adjacency": adjacency,
}
_SOURCES = ("flows", "saved", "dataset", *_FLOW_MODELS)
_FILES = ("flows", "patches", "geometry")
_AFTERWARDS = ("columns", "subnetwork", "aggregate", "as_moves")


def build_network(section: Section) -> PatchNetwork:
    """Read or make the network, and then derive from it what the table asks for."""
    readers: list[Callable[..., PatchNetwork]] = [read_network, read_patches, *_DATASETS.values()]
    keys = [name for reader in readers for name in argument_names(reader)]
    section.allow(dict.fromkeys([*keys, *_SOURCES, *_AFTERWARDS]))
    network = _advised(section.without(*_AFTERWARDS), partial(respelt, names=keys, spell=as_key))
    if "columns" in section:
        network = _with_columns(network, section)
    with section.blamed():
        if "subnetwork" in section:
            network = network.subnetwork(section.get("subnetwork", list))
        if "aggregate" in section:
            network = section.arguments("aggregate", "by").call(network.aggregate)
        if section.get("as_moves", bool):
            network = network.as_moves()
    return network


def reading_arguments(section: Section) -> dict[str, Any]:
    """The arguments of `read_network` or `read_patches` in a table; none for another source."""
    arguments = {k: v for k, v in section.values.items() if k in argument_names(read_network)}
    for key in arguments.keys() & _FILES:
        paths = section.paths(key)
        arguments[key] = [*map(str, paths)] if isinstance(paths, list) else str(paths)
    return arguments if arguments.keys() & _FILES else {}


def _advised(section: Section, advice: Callable[[str], str]) -> PatchNetwork:
    """The source's network, with the advice in errors, warnings and its account spelt as TOML."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NetepiWarning)
            network = _source(section)
    except InputError as error:
        raise type(error)(advice(str(error))) from error
    finally:
        for warning in caught:
            ours = issubclass(warning.category, NetepiWarning)
            message = NetepiWarning(advice(str(warning.message))) if ours else warning.message
            warnings.warn(message, stacklevel=1)
    account = network._account
    guesses = {"guesses": [*map(advice, account.guesses)]} if account.guesses else {}
    network._account = Account({**account.figures, **guesses}, tuple(map(advice, account.notes)))
    return network


def _source(section: Section) -> PatchNetwork:
    given = [key for key in _SOURCES if key in section]
    if len(given) != 1:
        raise section.error(
            f"Give exactly one of {listed(_SOURCES, 10)}; this has {listed(given) or 'none'}."
        )
    (source,) = given
    if source == "dataset":
        return section.without(source).call(section.choice(source, _DATASETS))
    if source == "saved":
        return section.without(source).call(load_network, path=section.path(source))

    files = [key for key in _FILES if key in section]
    section = section.having(**{key: section.paths(key) for key in files})
    if source == "flows":
        return section.call(read_network)
    if "kind" in section:
        raise section.error(f"Move kind into [{section.name}.{source}], which makes the flows.")
    patches = section.without(source).call(read_patches)
    return section.table(source).call(_FLOW_MODELS[source], patches=patches)


def _with_columns(network: PatchNetwork, section: Section) -> PatchNetwork:
    options = section.arguments("columns", "source")
    options.check(read_columns, ["network"])
    table = options.having(source=options.paths("source")).call(read_columns, network=network)
    with options.blamed():
        return network.with_patches(**{str(name): column for name, column in table.items()})
