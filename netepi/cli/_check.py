"""``netepi check``: how files are read."""

import argparse
import tomllib
from pathlib import Path
from typing import Any

from netepi._display import tabulated
from netepi._errors import InputError


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as encoding=cp1252")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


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
    "id": {**_COLUMN, "help": "the patch table's ids"},
    "population": {**_COLUMN, "help": "the patch table's residents"},
    "unknown": {"choices": ["error", "drop", "keep"], "help": "for flow ends that are no patch"},
    "unlinked": {"choices": ["keep", "drop"], "help": "for patches that no flow names"},
    "matrix_rows": {"choices": ["origin", "destination"], "help": "what a matrix's rows are"},
    "prefix": {"type": int, "metavar": "N", "help": "cut ids to N characters and merge"},
    "exclude": {**_IDS, "help": "an id or pattern that is no patch; may be repeated"},
    "keep": {**_IDS, "help": "an id that is a patch although it looks like a total"},
    "repeated_ids": {"choices": ["sum", "once"], "help": "for ids that the patch table repeats"},
    "shares": {"action": argparse.BooleanOptionalAction, "help": "counts are population shares"},
    "count_scale": {**_NUMBER, "help": "multiply the counts"},
    "population_scale": {**_NUMBER, "help": "multiply the populations"},
    "flow_options": {**_OPTIONS, "help": "such as encoding=cp1252, header=3 or sheet=2"},
    "patch_options": {**_OPTIONS, "help": "as --flow-options"},
    "geometry_options": {**_OPTIONS, "help": "such as layer=districts or crs=EPSG:25832"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("flows", nargs="+", metavar="FLOWS", help="flow files, or a scenario.toml")
    parser.add_argument("--json", action="store_true", help="print JSON")
    for name, settings in _FLAGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)


def check(arguments: argparse.Namespace) -> None:
    """Read the files and print the account."""
    from netepi.cli._network import build_network
    from netepi.cli._scenario import open_scenario
    from netepi.cli._summary import as_json, network_summary
    from netepi.cli._terminal import say
    from netepi.io.reading import read_network
    from netepi.network import overview

    given: dict[str, Any] = {
        name: dict(value) if name.endswith("_options") else _single(name, value)
        for name in _FLAGS
        if (value := getattr(arguments, name)) is not None
    }
    first, *more = arguments.flows
    if first.lower().endswith(".toml"):
        if given or more:
            raise InputError(
                "A scenario says how to read its files: give it alone, or with --json."
            )
        network = build_network(open_scenario(Path(first)).table("network"))
    elif "kind" not in given:
        raise InputError("Say what the flows count, with --kind commuting, trips or migration.")
    else:
        network = read_network(_single("flows", arguments.flows), **given)

    if arguments.json:
        say(as_json(network_summary(network)))
    else:
        rows = [*overview(network), ("patch columns", ", ".join(map(str, network.patches.columns)))]
        rows += [("note", note) for note in network.account.notes]
        say(tabulated("The network, and how it was read", rows))


def _single(name: str, value: Any) -> Any:
    several = name in ("exclude", "keep")
    return value[0] if isinstance(value, list) and len(value) == 1 and not several else value
