"""The files of a sweep: which to write, which to resume, and which to keep from being overwritten."""

import contextlib
import glob
import itertools
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from fdsolve.errors import InputError
from fdsolve.output import PathLike, WriteError, check_writable, write_error
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.formats import companion, file_format, is_csv
from fdsolve.sweeps.lock import locked
from fdsolve.sweeps.log import Log, log_to
from fdsolve.sweeps.outcomes import PENDING, Outcomes

Saved = tuple[Design, Outcomes]
Difference = Callable[[Design, Outcomes], str]  # what has changed since those were saved, in words


class Recorder:
    """Writes a sweep to `out`. An earlier file stays until the end: until then NAME.partial.csv is used.

    Another sweep that is unfinished in either becomes NAME.partial-1.csv, or the next that is free.
    """

    def __init__(self, out: PathLike) -> None:
        self._format = file_format(out)
        self.out = check_writable(out)
        self._partial = self._beside("partial")
        self._resumed: list[Path] = []
        check_writable(companion(self._partial if self.out.exists() else self.out))
        if hasattr(self._format, "check_replaceable"):
            self._format.check_replaceable(self.out)

    @property
    def paths(self) -> tuple[Path, Path]:
        return self.out, self._partial

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with locked(self.out), locked(self._partial):
            yield

    def earlier(self, difference: Difference, memory: float) -> Saved | None:
        """What was already found, or None if nothing was begun. Another sweep's file is refused."""
        aside = sorted(self.out.parent.glob(self._beside("partial-*", glob.escape).name))
        found, refusals = self._read(self.paths, difference, memory)
        kept, _ = self._read(aside, difference, memory)
        if refusals and not found:
            hint = "".join(f" This sweep is in {path}: to resume it, give that as out." for path in kept)
            raise InputError(f"{refusals[0]}{hint}")
        if not (found := kept | found):
            return None
        self._resumed = list(found)
        (design, outcomes), *others = sorted(found.values(), key=lambda saved: saved[0].witness is None)
        for _, other in others:
            for index in other.finished():
                outcomes[index] = other[index]
        for index in outcomes.unfinished():
            outcomes.status[index] = PENDING
        return design, outcomes

    def _read(
        self, paths: Iterable[Path], difference: Difference, memory: float
    ) -> tuple[dict[Path, Saved], list[InputError]]:
        found, refusals = {}, []
        for path in filter(_has_content, paths):
            try:
                saved = self._format.read(path, memory)
            except InputError as error:
                refusals.append(error)
                continue
            if change := difference(*saved):
                remedy = "Repeat the original sweep, or start a new one without resuming."
                refusals.append(
                    InputError(f"Cannot resume {path}: {change}. The file is untouched. {remedy}")
                )
            else:
                found[path] = saved
        return found, refusals

    @contextlib.contextmanager
    def recording(self, design: Design, outcomes: Outcomes, memory: float) -> Iterator[Log]:
        """A log to be told of each result. If the block ends well, `out` then holds them all, in order."""
        for path in self.paths:
            if path not in self._resumed and _has_content(path) and self._is_unfinished(path, memory):
                self._set_aside(path)
        in_place = not self.out.exists() or (self.out in self._resumed and self._partial not in self._resumed)
        log = log_to(self.out if in_place else self._partial, design, outcomes)
        try:
            log.save()
            yield log
        except KeyboardInterrupt:
            with contextlib.suppress(WriteError):
                log.interrupted()
            raise
        finally:
            log.close()
        log.finish(self.out)
        if not is_csv(self.out):
            companion(self.out).unlink(missing_ok=True)
        for path in {self._partial, *self._resumed} - {self.out}:
            with (
                contextlib.suppress(InputError),
                contextlib.nullcontext() if path in self.paths else locked(path),
            ):
                path.unlink(missing_ok=True)
                companion(path).unlink(missing_ok=True)

    def _is_unfinished(self, path: Path, memory: float) -> bool:
        """With results that are nowhere else. A partial file that cannot be read may have some."""
        try:
            _, outcomes = self._format.read(path, memory)
        except InputError:
            return path == self._partial
        return any(True for _ in outcomes.finished()) and (
            path == self._partial or len(outcomes.unfinished()) > 0
        )

    def _set_aside(self, path: Path) -> None:
        names = (self._beside(f"partial-{number}") for number in itertools.count(1))
        kept = next(name for name in names if not (os.path.lexists(name) or os.path.lexists(companion(name))))
        try:
            if companion(path).exists():  # copied first, so that a kill never parts the two
                shutil.copyfile(companion(path), companion(kept))
            path.rename(kept)
            companion(path).unlink(missing_ok=True)
        except OSError as error:
            raise write_error(kept, error) from error
        logging.getLogger("fdsolve").warning(
            "%s held an unfinished sweep, which is kept as %s. To continue it, resume with that as out.",
            path,
            kept,
        )

    def _beside(self, word: str, spelt: Callable[[str], str] = str) -> Path:
        return self.out.with_name(f"{spelt(self.out.stem)}.{word}{self.out.suffix}")


def _has_content(path: Path) -> bool:
    """A kill at the very start can leave a CSV's header alone, without its design."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        first = file.readline(1 << 16)
        return bool(file.read(1) if first.endswith(b",status\n") else first)
