"""Opening a scenario file."""

import codecs
import tomllib
from pathlib import Path

from netepi._errors import InputError, show
from netepi.cli._section import Section

VERSION = 1

_TABLES = ("network", "disease", "model", "simulation")
_OPTIONAL = (
    "version",
    "groups",
    "interventions",
    "variants",
    "fit",
    "ensemble",
    "allocation",
    "analysis",
    "output",
)


def open_scenario(path: Path) -> Section:
    """The top table of a scenario file."""
    if path.is_dir():
        path = path / "scenario.toml"
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. 'netepi init DIR' writes a scenario to edit."
        ) from error
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    return parse_scenario(text, path)


def parse_scenario(text: str, path: Path) -> Section:
    """The top table of a scenario's text, whose paths are relative to ``path``."""
    try:
        scenario = Section(path, "", tomllib.loads(text), [path])
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, write rates as decimals "
            "(0.2, not 1/5), and use / in paths."
        ) from error
    if (version := scenario.values.get("version", VERSION)) != VERSION:
        raise scenario.error(
            f"version is {show(version)}, but this netepi reads scenario version {VERSION}. "
            "Upgrade netepi, or correct the version."
        )
    scenario.allow([*_TABLES, *_OPTIONAL])
    return scenario
