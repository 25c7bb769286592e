"""A progress bar on standard error: only in a terminal, and only once the work has proved long."""

import contextlib
import logging
import math
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fdsolve.cli.display import aside

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 1.0  # seconds before the bar appears


class Bar:
    """Shows a count of finished items, or a `note` in its place. Without a `display` it does nothing."""

    def __init__(self, display: "Progress | None" = None) -> None:
        self._display = display
        self.counting = False

    def update(self, done: float, total: float | None, note: str | None = None) -> None:
        if self._display is not None:
            counted = f"{done:.0f}/{total:.0f}" if total else ""
            self._display.update(self._display.task_ids[0], completed=done, total=total, note=note or counted)
            self.counting = note is None


class _Follower(logging.Handler):
    """Moves the bar as the engine's error falls to its tolerance, on a log scale, and passes on warnings."""

    def __init__(self, bar: Bar) -> None:
        super().__init__()
        self._bar, self._worst = bar, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        shortfall = getattr(record, "shortfall", math.nan)
        if record.levelno >= logging.WARNING:
            print(record.getMessage(), file=sys.stderr)
        elif 1 < shortfall < math.inf and not self._bar.counting:
            self._worst = max(self._worst, math.log(shortfall))
            note = f"error {shortfall:.3g} times the tolerance"
            self._bar.update(self._worst - math.log(shortfall), self._worst, note)


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Bar]:
    """A bar for the work inside. It follows the engine's refinement, unless it is given items to count.

    Whatever a model prints meanwhile goes to standard error, clear of the results.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        with aside():
            yield Bar()
        return
    display = _display()
    display.add_task(description, total=total, note="")
    bar = Bar(display)
    if total is not None:
        bar.update(0, total)
    with aside(), _following(bar), _delayed(display):
        yield bar


def _display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TextColumn("{task.fields[note]}", markup=False),
        TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, highlight=False),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )


@contextlib.contextmanager
def _following(bar: Bar) -> Iterator[None]:
    log, follower = logging.getLogger("fdsolve"), _Follower(bar)
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(follower)
    try:
        yield
    finally:
        log.removeHandler(follower)
        log.setLevel(level)


@contextlib.contextmanager
def _delayed(display: "Progress") -> Iterator[None]:
    timer = threading.Timer(PATIENCE, display.start)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if display.live.is_started:
            display.stop()
