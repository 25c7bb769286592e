"""What a sweep's CSV file and its workbook share: the rows, and the design as JSON."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fdsolve.errors import InputError
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import Outcome, Outcomes
from fdsolve.version import FORMAT_VERSION, VERSION

BYTES_A_CASE = 500  # taken while loading
DAMAGE = ValueError, LookupError, TypeError, AttributeError, RecursionError


def rows_of(design: Design, outcomes: Outcomes, indices: Iterable[int]) -> Iterator[list[Any]]:
    varied = design.varied
    for index in indices:
        found = outcomes.row(index)
        yield [*design.pick(varied, index).values(), *design.params.values(), *found, outcomes.status[index]]


def outcomes_from(
    design: Design, rows: Iterator[Sequence[Any]], cell: Callable[[Any], Hashable], text: Callable[[Any], str]
) -> Outcomes:
    """Match each row under the header to its case, by its parameters and labels.

    `cell` gives what a value is read back as, and `text` the name or the status that a cell stands for.
    """
    header, start = list(next(rows, [])), len(design.varied) + len(design.params)
    names = list(map(text, header[start:-1:2]))
    if header and header != list(map(cell, design.columns(names))):
        raise ValueError("its columns differ")
    cells = {name: list(map(cell, values)) for name, values in design.varied.items()}
    unmatched: dict[tuple[Hashable, ...], list[int]] = {}
    for index in reversed(range(design.size)):
        unmatched.setdefault(tuple(design.pick(cells, index).values()), []).append(index)
    outcomes = Outcomes(design.size, design.settings.get("quantities") or ["value"])
    for number, row in enumerate(rows, start=2):
        indices = unmatched.get(tuple(row[: len(cells)]))
        if not indices or len(row) != len(header):
            raise ValueError(f"row {number} is not one of its cases")
        pairs = zip(names, row[start:-1:2], row[start + 1 : -1 : 2], strict=True)
        found = {name: (float(value), float(error or "nan")) for name, value, error in pairs if value}
        outcomes[indices.pop()] = Outcome(text(row[-1]), found)
    return outcomes


def design_text(design: Design) -> str:
    document = {"format_version": FORMAT_VERSION, "fdsolve_version": VERSION, **design.document()}
    return json.dumps(document, allow_nan=False)


def design_from(text: str | bytes, source: Path, memory: float) -> Design:
    document = json.loads(text)
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(f"{source} is in a newer format than fdsolve {VERSION} reads. Upgrade fdsolve.")
    design = Design.from_document(document)
    check_memory(source, BYTES_A_CASE * design.size, memory)
    return design


def check_memory(source: Path, needed: int, memory: float) -> None:
    if needed > memory:
        raise InputError(
            f"{source} needs more than the limit of {memory:.3g} bytes. "
            "If you trust the file, pass limits=fd.Limits(memory=...)."
        )
