"""A sweep as CSV. Its design is kept beside it, in NAME.csv.json."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from fdsolve.errors import InputError
from fdsolve.output import replacing
from fdsolve.sweeps.design import STATUS, Design, result_columns
from fdsolve.sweeps.outcomes import Outcome, Outcomes
from fdsolve.text.values import format_value
from fdsolve.version import FORMAT_VERSION, VERSION

BYTES_A_CASE = 500  # taken while loading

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
        quantities = self._outcomes.numbers
        names = [*self._design.headings(quantities).values(), *result_columns(quantities), STATUS]
        return ",".join(_quoted(cell(name)) for name in names) + "\n"

    def row(self, index: int) -> str:
        numbers = [number for pairs in self._outcomes.numbers.values() for number in pairs[:, index].tolist()]
        cells = [*self._design.pick(self._varied, index).values(), *self._fixed]
        cells += [repr(number) if number == number else "" for number in numbers]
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
    document = {"format_version": FORMAT_VERSION, "fdsolve_version": VERSION, **design.document()}
    text = json.dumps(document, allow_nan=False) + "\n"
    with replacing(companion(path)) as described:
        described.write_text(text, encoding="utf-8")
        with replacing(path) as rows:
            with rows.open("w", encoding="utf-8", errors="replace", newline="") as stream:
                Lines(design, outcomes).write(stream)
            if companion(path).exists() and companion(path).read_bytes() != described.read_bytes():
                companion(path).unlink()


def read(path: Path, memory: float) -> tuple[Design, Outcomes]:
    """The rows may be in any order, and a last one that was cut short is left out."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            design = _read_design(path, memory)
            return design, _read_rows(design, _complete_rows(stream))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except (csv.Error, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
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
    _check_memory(source, 10 * source.stat().st_size, memory)
    document = json.loads(source.read_bytes())
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(f"{source} is in a newer format than fdsolve {VERSION} reads. Upgrade fdsolve.")
    design = Design.from_document(document)
    _check_memory(source, BYTES_A_CASE * design.size, memory)
    return design


def _check_memory(source: Path, needed: int, memory: float) -> None:
    if needed > memory:
        raise InputError(
            f"{source} needs more than the limit of {memory:.3g} bytes. "
            "If you trust the file, pass limits=fd.Limits(memory=...)."
        )


def _complete_rows(stream: Iterable[str]) -> Iterator[list[str]]:
    def records() -> Iterator[str]:
        record = ""
        for line in stream:
            record += line
            if record.endswith("\n") and record.count('"') % 2 == 0:
                yield record
                record = ""

    return filter(None, csv.reader(records()))


def _read_rows(design: Design, rows: Iterator[list[str]]) -> Outcomes:
    """Match each row to its case by its parameters and labels."""
    header, start = next(rows, []), len(design.varied) + len(design.params)
    names = [_GUARD.sub("", name) for name in header[start:-1:2]]
    if header and header != [*map(cell, [*design.headings(names).values(), *result_columns(names)]), STATUS]:
        raise ValueError("its columns differ")
    texts = {name: list(map(cell, values)) for name, values in design.varied.items()}
    unmatched: dict[tuple[str, ...], list[int]] = {}
    for index in reversed(range(design.size)):
        unmatched.setdefault(tuple(design.pick(texts, index).values()), []).append(index)
    outcomes = Outcomes(design.size, design.settings.get("quantities") or ["value"])
    for number, row in enumerate(rows, start=2):
        indices = unmatched.get(tuple(row[: len(texts)]))
        if not indices or len(row) != len(header):
            raise ValueError(f"row {number} is not one of its cases")
        pairs = zip(names, row[start:-1:2], row[start + 1 : -1 : 2], strict=True)
        found = {name: (float(value), float(error or "nan")) for name, value, error in pairs if value}
        outcomes[indices.pop()] = Outcome(_GUARD.sub("", row[-1]), found)
    return outcomes


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
