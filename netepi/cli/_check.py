"""``netepi check``: how files are read."""

import argparse
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from netepi._errors import InputError, NetepiWarning
from netepi.cli._spelling import flag, option, respelt
from netepi.cli._terminal import say


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as encoding=cp1252")
    return name, option(value)


_SWITCH = {"action": "store_true", "default": None}
_COLUMN = {"action": "append", "metavar": "COLUMN"}
_NUMBER = {"type": float, "metavar": "NUMBER"}
_IDS = {"action": "append", "metavar": "ID"}
_OPTIONS = {"type": _option, "action": "append", "metavar": "KEY=VALUE"}

# The arguments of read_network, each a flag of the same name.
_FLAGS: dict[str, dict[str, Any]] = {
    "patches": {"action": "append", "metavar": "FILE", "help": "the table of populations"},
    "geometry": {"action": "append", "metavar": "FILE", "help": "boundaries or coordinates"},
    "kind": {"choices": ["commuting", "trips", "migration"], "help": "what was counted"},
    "period_days": {**_NUMBER, "help": "the days that the counts cover"},
    "stay_days": {**_NUMBER, "help": "the mean days away on a trip"},
    "origin": {**_COLUMN, "help": "a name, or a position from 0; repeat it to join columns"},
    "destination": {**_COLUMN, "help": "as --origin"},
    "count": {**_COLUMN, "help": "the people on each flow; repeat it to add columns up"},
    "count_back": {**_COLUMN, "help": "the people who go the other way, on the same row"},
    "count_rows": {**_SWITCH, "help": "each row is one person or trip"},
    "id": {**_COLUMN, "help": "the patch table's ids"},
    "population": {**_COLUMN, "help": "the patch table's residents"},
    "unknown": {"choices": ["error", "drop", "keep"], "help": "for flow ends that are no patch"},
    "unlinked": {"choices": ["keep", "drop"], "help": "for patches that no flow names"},
    "matrix_rows": {"choices": ["origin", "destination"], "help": "what a matrix's rows are"},
    "matrix_order": {"choices": ["patches"], "help": "for a matrix without ids"},
    "prefix": {"type": int, "metavar": "N", "help": "cut ids to N characters and merge"},
    "exclude": {**_IDS, "help": "an id or pattern that is no patch; may be repeated"},
    "keep": {**_IDS, "help": "an id that is a patch although it looks like a total"},
    "repeated_ids": {"choices": ["sum", "once"], "help": "for ids that the patch table repeats"},
    "repeated_pairs": {"choices": ["sum", "once"], "help": "for pairs that the flows repeat"},
    "shares": {"action": argparse.BooleanOptionalAction, "help": "counts are population shares"},
    "count_scale": {**_NUMBER, "help": "multiply the counts"},
    "population_scale": {**_NUMBER, "help": "multiply the populations"},
    "flow_options": {**_OPTIONS, "help": "such as encoding=cp1252, header=3 or sheet=2"},
    "patch_options": {**_OPTIONS, "help": "as --flow-options"},
    "geometry_options": {**_OPTIONS, "help": "such as layer=districts or crs=EPSG:25832"},
    "strict": {**_SWITCH, "help": "refuse every guess"},
    "expect": {**_OPTIONS, "help": "a figure that the account must have, such as patches=400"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("flows", nargs="*", metavar="FLOWS", help="flow files, or a scenario.toml")
    parser.add_argument("--json", action="store_true", help="print JSON")
    for name, settings in _FLAGS.items():
        parser.add_argument(flag(name), **settings)


def check(arguments: argparse.Namespace) -> None:
    """Read the files, and print what was understood and the call that states all of it."""
    from netepi.cli import _findings
    from netepi.cli._network import build_network, reading_arguments
    from netepi.cli._scenario import open_scenario
    from netepi.cli._summary import as_json, network_summary

    given: dict[str, Any] = {
        name: dict(value) if _FLAGS.get(name, {}).get("type") is _option else _single(name, value)
        for name in ["flows", *_FLAGS]
        if (value := getattr(arguments, name)) not in (None, [])
    }
    stated: Mapping[str, Any] = {}
    if arguments.flows and arguments.flows[0].lower().endswith(".toml"):
        if len(given) > 1 or len(arguments.flows) > 1:
            raise InputError(
                "A scenario says how to read its files: give it alone, or with --json."
            )
        section = open_scenario(Path(arguments.flows[0])).table("network")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NetepiWarning)
            network = build_network(section)
        for warning in caught:
            if str(warning.message) not in network.account.guesses:
                warnings.warn(warning.message, stacklevel=1)
        advice: Callable[[str], str] = str  # A scenario's network comes with advice in TOML.
        given, stated = reading_arguments(section), section.values
        unchanged = _findings.read(given) if given else None
    else:
        _require_inputs(given)
        advice = partial(respelt, names=_FLAGS, spell=flag)
        try:
            network = unchanged = _findings.read(given)
        except InputError as error:
            raise InputError(advice(str(error))) from error

    complete = _findings.completed(given, unchanged) if unchanged is not None else None
    if arguments.json:
        say(as_json(network_summary(network) | {"arguments": complete}))
        return
    parts = _findings.findings(network, advice)
    if complete:
        files = {name: stated[name] for name in ("flows", "patches", "geometry") if name in stated}
        parts += _findings.calls(complete, {**stated, **complete, **files})
    say("\n\n".join(parts))


def _require_inputs(given: Mapping[str, Any]) -> None:
    from netepi.cli._section import argument_names
    from netepi.io.reading import read_patches

    if "flows" in given and "kind" not in given:
        raise InputError("Say what the flows count, with --kind commuting, trips or migration.")
    if "flows" not in given and "patches" not in given:
        raise InputError("Give a file of flows, a scenario.toml, or --patches with a file.")
    if "flows" not in given and (extra := given.keys() - set(argument_names(read_patches))):
        raise InputError(f"{flag(min(extra))} is about flows. Give their file, or leave it out.")


def _single(name: str, value: Any) -> Any:
    several = name in ("exclude", "keep")
    return value[0] if isinstance(value, list) and len(value) == 1 and not several else value
