"""The command line. Commands only parse and print, and import the library when they run."""

from ._app import main

__all__ = ["main"]
