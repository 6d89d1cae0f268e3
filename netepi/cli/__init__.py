"""Scenario files and commands, thin over the library."""

from netepi.cli._main import main

__all__ = ["main"]
