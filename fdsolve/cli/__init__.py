"""The `fdsolve` command. Commands import the engine inside their bodies, so that the others start fast."""

import io
import sys
from collections.abc import Sequence

from fdsolve.cli.failures import reported


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for consoles that lack σ or ±
    try:
        reported(_run)(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _run(arguments: Sequence[str] | None) -> None:
    from fdsolve.cli.app import application

    application()(args=arguments, prog_name="fdsolve")
