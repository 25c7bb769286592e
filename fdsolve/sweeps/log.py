"""Keeping each result on disk as it arrives."""

import contextlib
import os
import time
from pathlib import Path

from fdsolve.output import WriteError, replacing
from fdsolve.sweeps import journal
from fdsolve.sweeps.csv_file import Lines
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.formats import file_format, is_csv
from fdsolve.sweeps.outcomes import Outcomes

SAVE_EVERY = 1.0  # seconds between saves of a file with a journal, at least
SAVE_SHARE = 0.02  # of the time, at most
QUICK_SAVE = 0.5  # seconds that a save may take after Ctrl-C


def log_to(path: Path, design: Design, outcomes: Outcomes) -> "Log":
    return (_CsvLog if is_csv(path) else _JournalLog)(path, design, outcomes)


class Log:
    """Lines are added unbuffered, so that a killed process loses at most the one it was writing."""

    def __init__(self, path: Path, design: Design, outcomes: Outcomes) -> None:
        self._path, self._design, self._outcomes = path, design, outcomes
        self._format = file_format(path)
        self._descriptor: int | None = None

    def save(self) -> None:
        """Write all that is known, and get ready to add to it."""
        self.close()
        self._format.write(self._path, self._design, self._outcomes)

    def add(self, index: int, design: Design) -> None:
        """Record a case's outcome, with the design as it now is: it may have gained a witness."""
        if design is self._design:
            self._add(index)
        else:
            self._design = design
            self.save()

    def finish(self, out: Path) -> None:
        self._format.write(out, self._design, self._outcomes)

    def _add(self, index: int) -> None:
        raise NotImplementedError

    def interrupted(self) -> None:
        pass

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _append(self, path: Path, line: str) -> None:
        data, written = line.encode(errors="replace"), 0
        try:
            if self._descriptor is None:
                self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
            while written < len(data):
                written += os.write(self._descriptor, data[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                os.truncate(path, path.stat().st_size - written)
            raise WriteError(
                f"Cannot write {path}: {error.strerror}. The results so far are kept: make room, then resume."
            ) from error


class _CsvLog(Log):
    """Adds rows to the file itself, which is written anew if a quantity needs a new column."""

    def save(self) -> None:
        super().save()
        self._lines, self._columns = Lines(self._design, self._outcomes), list(self._outcomes.numbers)

    def _add(self, index: int) -> None:
        if self._columns == list(self._outcomes.numbers):
            self._append(self._path, self._lines.row(index))
        else:
            self.save()


class _JournalLog(Log):
    """HDF5 or a workbook would not survive a kill while being changed, so it is replaced, now and then."""

    _saved = _took = 0.0

    def save(self) -> None:
        began = time.monotonic()
        super().save()
        with replacing(journal.companion(self._path)) as lines:
            lines.write_text(journal.header(self._design), encoding="ascii")
        self._saved = time.monotonic()
        self._took = self._saved - began

    def _add(self, index: int) -> None:
        self._append(journal.companion(self._path), journal.line(index, self._outcomes[index]))
        if time.monotonic() - self._saved > max(SAVE_EVERY, self._took / SAVE_SHARE):
            self.save()

    def interrupted(self) -> None:
        if self._saved and self._took < QUICK_SAVE:
            self.save()
