"""A limit on the time that a worker process spends on one item. Past it, the process ends.

The watchdog is that of `faulthandler`, which needs no interpreter lock, so a hang in C is ended too.
"""

import contextlib
import faulthandler
import os
import time
from collections.abc import Iterator
from functools import cache
from typing import IO

_SOON = 1e-3  # seconds; the watchdog takes no time that is past
_LATEST = 1e6  # nor one of many months
_deadline: float | None = None


@contextlib.contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """End the process, with status 1, if the block takes longer."""
    _set(seconds)
    try:
        yield
    finally:
        _set(None)


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """The time inside does not count: it goes to start-up, and not to the item."""
    left = pause()
    try:
        yield
    finally:
        resume(left)


def pause() -> float | None:
    """Stop the clock. Returns the seconds that are left, for `resume`."""
    left = None if _deadline is None else _deadline - time.monotonic()
    _set(None)
    return left


def resume(left: float | None) -> None:
    _set(left)


def _set(seconds: float | None) -> None:
    global _deadline
    if seconds is not None:
        _deadline = time.monotonic() + seconds
        faulthandler.dump_traceback_later(min(max(seconds, _SOON), _LATEST), exit=True, file=_nowhere())
    elif _deadline is not None:  # any other watchdog belongs to the user
        _deadline = None
        faulthandler.cancel_dump_traceback_later()


@cache
def _nowhere() -> IO[str]:
    return open(os.devnull, "w")
