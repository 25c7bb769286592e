"""Naming the case for which a sweep waits."""

import contextlib
import logging
import threading
from collections.abc import Iterator

from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import PENDING, Outcomes

LONG = 300.0  # seconds; the default limit of work is about a minute a grid


@contextlib.contextmanager
def watching(design: Design, outcomes: Outcomes) -> Iterator[None]:
    """Warn of a case that takes long. Cases start in order, so the first that is pending has run longest."""
    ended = threading.Event()

    def first_pending() -> int | None:
        with contextlib.suppress(ValueError):
            return outcomes.status.index(PENDING)
        return None

    def watch() -> None:
        before, named = first_pending(), None
        while not ended.wait(LONG):
            if (index := first_pending()) is not None and index == before != named:
                named = index
                logging.getLogger("fdsolve").warning(
                    "The case %s has taken over %g minutes. If it hangs, stop the sweep, and resume it with "
                    "a timeout (--timeout on the command line).",
                    design.name_of(index),
                    LONG / 60,
                )
            before = index

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
