"""The `fdsolve` command. Commands import the engine inside their bodies, so that the others start fast."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence

from fdsolve.cli.failures import reported, watch_interrupts


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit status."""
    if arguments is None:
        _prepare_process()
    try:
        reported(_run)(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _prepare_process() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if stream.encoding == "ascii" else stream.encoding
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # some consoles lack σ or ±
    # Searching numba's modules for garbage, as they load and again at exit, is a third of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    watch_interrupts()


def _run(arguments: Sequence[str] | None) -> None:
    from fdsolve.cli.app import application

    application()(args=arguments, prog_name="fdsolve")
