"""Keeping results on disk as they arrive, and finding them again to resume."""

import contextlib
import os
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType

from fdsolve.errors import InputError
from fdsolve.output import PathLike, WriteError, as_path, check_writable, replacing
from fdsolve.sweeps.csv_file import Lines
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import PENDING, Outcomes

SAVE_EVERY = 1.0  # seconds between saves of an HDF5 file, at least
SAVE_SHARE = 0.02  # of the time, at most
QUICK_SAVE = 0.5  # seconds that a save may take after Ctrl-C
_FORMATS = {".csv": "csv_file", ".h5": "hdf5_file", ".hdf5": "hdf5_file"}


def file_format(path: PathLike) -> ModuleType:
    """The module with `write`, `read` and `companion` for this kind of file."""
    suffix = as_path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"A sweep cannot be kept in {path}: end the name with .csv or .h5.")
    return import_module(f"fdsolve.sweeps.{_FORMATS[suffix]}")


class Recorder:
    """Writes a sweep to `out`. An earlier file stays until the end: until then NAME.partial.csv is used."""

    def __init__(self, out: PathLike) -> None:
        self._format = file_format(out)
        self.out = check_writable(out)
        self._partial = self.out.with_suffix(f".partial{self.out.suffix}")
        self._working = self._partial if self.out.exists() else self.out
        check_writable(self._format.companion(self._working))

    def earlier(self, design: Design, memory: float) -> Outcomes | None:
        """What was already found, or None if nothing was begun. Another sweep's file is refused."""
        found, refusals = [], []
        for path in filter(_has_content, (self.out, self._partial)):
            try:
                found.append(self._read(path, design, memory))
                self._working = path
            except InputError as error:
                refusals.append(error)
        if not found:
            if refusals:
                raise refusals[0]
            return None
        outcomes = found[0]
        for later in found[1:]:
            for index in later.recorded():
                outcomes[index] = later[index]
        for index in outcomes.unfinished():
            outcomes.status[index] = PENDING
        return outcomes

    def _read(self, path: Path, design: Design, memory: float) -> Outcomes:
        saved, outcomes = self._format.read(path, memory)
        if change := design.difference(saved):
            raise InputError(
                f"Cannot resume {path}: {change}. The file is untouched. "
                "Repeat the original sweep, or start a new one without resuming."
            )
        return outcomes

    @contextlib.contextmanager
    def recording(self, design: Design, outcomes: Outcomes) -> Iterator["_Log"]:
        """A log to be told of each result. If the block ends well, `out` then holds them all, in order."""
        is_csv = self.out.suffix.lower() == ".csv"
        log = (_CsvLog if is_csv else _Hdf5Log)(self._working, design, outcomes)
        try:
            log.save()
            yield log
        except KeyboardInterrupt:
            with contextlib.suppress(WriteError):
                log.interrupted()
            raise
        finally:
            log.close()
        self._format.write(self.out, design, outcomes)
        spent = [] if is_csv else [self._format.companion(self.out)]
        if self._working == self._partial:
            spent += [self._partial, self._format.companion(self._partial)]
        for path in spent:
            path.unlink(missing_ok=True)


def _has_content(path: Path) -> bool:
    """A kill at the very start can leave a CSV's header alone, without its design."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        first = file.readline(1 << 16)
        return bool(file.read(1) if first.endswith(b",status\n") else first)


class _Log:
    """Lines are added unbuffered, so that a killed process loses at most the one it was writing."""

    def __init__(self, path: Path, design: Design, outcomes: Outcomes) -> None:
        self._path, self._design, self._outcomes = path, design, outcomes
        self._format = file_format(path)
        self._descriptor: int | None = None

    def save(self) -> None:
        """Write all that is known, and get ready to add to it."""
        self.close()
        self._format.write(self._path, self._design, self._outcomes)

    def add(self, index: int) -> None:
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


class _CsvLog(_Log):
    """Adds rows to the file itself, which is written anew if a quantity needs a new column."""

    def save(self) -> None:
        super().save()
        self._lines, self._columns = Lines(self._design, self._outcomes), list(self._outcomes.numbers)

    def add(self, index: int) -> None:
        if self._columns == list(self._outcomes.numbers):
            self._append(self._path, self._lines.row(index))
        else:
            self.save()


class _Hdf5Log(_Log):
    """An HDF5 file that is being changed does not survive a kill, so it is replaced whole, now and then."""

    _saved = _took = 0.0

    def save(self) -> None:
        began = time.monotonic()
        super().save()
        with replacing(self._format.companion(self._path)) as journal:
            journal.write_text(self._format.journal_header(self._design), encoding="ascii")
        self._saved = time.monotonic()
        self._took = self._saved - began

    def add(self, index: int) -> None:
        self._append(
            self._format.companion(self._path), self._format.journal_line(index, self._outcomes[index])
        )
        if time.monotonic() - self._saved > max(SAVE_EVERY, self._took / SAVE_SHARE):
            self.save()

    def interrupted(self) -> None:
        if self._saved and self._took < QUICK_SAVE:
            self.save()
