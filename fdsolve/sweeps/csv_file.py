"""A sweep as CSV. Its design is kept beside it, in NAME.csv.json."""

import contextlib
import csv
import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from fdsolve.errors import InputError
from fdsolve.output import replacing
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import Outcomes
from fdsolve.sweeps.tables import DAMAGE, check_memory, design_from, design_text, outcomes_from
from fdsolve.text.values import format_value

# A spreadsheet that expects semicolons or tabs starts a new cell after them.
_FORMULA_START = re.compile(r"(^(?=\s*[=+\-@]|[\t\r])|(?<=[;\t\r\n])(?=[=+\-@]))")
_GUARD = re.compile(r"(^|(?<=[;\t\r\n]))'(?=\s*[=+\-@])")
_NEGATIVE = re.compile(r"-[0-9]*\.?[0-9]+(e[+-]?[0-9]+)?", re.IGNORECASE)
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


class Lines:
    """A sweep's lines of CSV."""

    def __init__(self, design: Design, outcomes: Outcomes) -> None:
        self._design, self._outcomes = design, outcomes
        self._varied = {name: [_quoted(cell(v)) for v in values] for name, values in design.varied.items()}
        self._fixed = [_quoted(cell(value)) for value in design.params.values()]

    def header(self) -> str:
        return ",".join(_quoted(cell(name)) for name in self._design.columns(self._outcomes.numbers)) + "\n"

    def row(self, index: int) -> str:
        cells = [*self._design.pick(self._varied, index).values(), *self._fixed]
        cells += [repr(number) if number == number else "" for number in self._outcomes.row(index)]
        return ",".join([*cells, _quoted(cell(self._outcomes.status[index]))]) + "\n"

    def write(self, stream: TextIO) -> None:
        stream.write(self.header())
        stream.writelines(map(self.row, self._outcomes.recorded()))


def cell(value: Any) -> str:
    """A value's text. An apostrophe keeps a spreadsheet from taking it for a formula."""
    if not isinstance(value, str):
        return format_value(value)
    return value if _NEGATIVE.fullmatch(value) else _FORMULA_START.sub("'", value)


def companion(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def write(path: Path, design: Design, outcomes: Outcomes) -> None:
    """Both files are written before either is replaced, and no design ever lies beside another's rows."""
    with replacing(companion(path)) as described:
        described.write_text(design_text(design) + "\n", encoding="utf-8")
        with replacing(path) as rows:
            with rows.open("w", encoding="utf-8", errors="replace", newline="") as stream:
                Lines(design, outcomes).write(stream)
            if companion(path).exists() and not _describes(companion(path), design):
                companion(path).unlink()


def read(path: Path, memory: float) -> tuple[Design, Outcomes]:
    """The rows may be in any order, and a last one that was cut short is left out."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            design = _read_design(path, memory)
            return design, outcomes_from(design, _complete_rows(stream), cell, partial(_GUARD.sub, ""))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except (csv.Error, *DAMAGE) as error:
        raise InputError(
            f"{path} or {companion(path).name} is damaged, or was changed after the sweep ({error}). "
            "Use the original files, or run the sweep anew."
        ) from None


def _read_design(path: Path, memory: float) -> Design:
    source = companion(path)
    if not source.is_file():
        raise InputError(
            f"{path} lacks {source.name}, which says how it was made. Put that back beside it, or run the "
            "sweep anew. To read only its table, use pandas.read_csv."
        )
    check_memory(source, 10 * source.stat().st_size, memory)
    return design_from(source.read_bytes(), source, memory)


def _describes(source: Path, design: Design) -> bool:
    with contextlib.suppress(OSError, *DAMAGE):
        return not design.difference(design_from(source.read_bytes(), source, math.inf))
    return False


def _complete_rows(stream: Iterable[str]) -> Iterator[list[str]]:
    def records() -> Iterator[str]:
        record = ""
        for line in stream:
            record += line
            if record.endswith("\n") and record.count('"') % 2 == 0:
                yield record
                record = ""

    return filter(None, csv.reader(records()))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
