"""The ``netepi`` command. Each subcommand imports what it needs, so that help is instant."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from netepi._errors import InputError, NetepiError
from netepi._files import require_writable
from netepi._stopping import tidy_on_termination
from netepi.cli import _check
from netepi.cli._terminal import say


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for a mistake in the input, or 1 if a solver fails."""
    arguments = _parser().parse_args(argv)
    try:
        with tidy_on_termination(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"note: {message}", sys.stderr)
            arguments.command(arguments)
    except NetepiError as error:
        say(f"netepi: {error}", sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        say("netepi: Out of memory. Raise 'every', or merge patches with 'aggregate'.", sys.stderr)
        return 1
    except KeyboardInterrupt:
        say("netepi: Interrupted.", sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="netepi",
        description="Epidemics on networks of places: R0, what is proved, a simulation and maps.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"netepi {version('netepi')}")
    parser.set_defaults(command=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, command: object, text: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(command=command)
        return subparser

    demo = add("demo", _demo, "Run the main job on the bundled US air-travel network.")
    demo.add_argument("--out", type=Path, metavar="DIR", help="default: netepi-demo")
    init = add("init", _init, "Write a commented scenario.toml with sample inputs.")
    init.add_argument("folder", type=Path, metavar="DIR")
    _check.add_arguments(add("check", _check.check, "Say how files are read and connected."))
    run = add("run", _run, "Run a scenario: summary.json, tables, map.png and report.html.")
    run.add_argument("scenario", type=Path, metavar="SCENARIO.toml")
    run.add_argument("--out", type=Path, metavar="DIR", help="default: results, beside the file")
    return parser


def _demo(arguments: argparse.Namespace) -> None:
    from netepi.cli._job import run_scenario
    from netepi.cli._sample import sample_network, sample_scenario

    say("An illustration with assumed rates and passenger numbers. It is no forecast.\n")
    run_scenario(sample_scenario(), arguments.out or Path("netepi-demo"), sample_network())


def _init(arguments: argparse.Namespace) -> None:
    import shlex

    from netepi.cli._sample import write_sample

    require_writable(arguments.folder)
    scenario = write_sample(arguments.folder)
    say(f"Wrote {scenario} and its inputs. Next:\n  netepi run {shlex.quote(str(scenario))}")


def _run(arguments: argparse.Namespace) -> None:
    from netepi.cli._job import run_scenario
    from netepi.cli._scenario import open_scenario

    run_scenario(open_scenario(arguments.scenario), arguments.out)
