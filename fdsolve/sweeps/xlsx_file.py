"""A sweep as a workbook: its CSV's rows on the first sheet, and its settings and design on the next."""

import contextlib
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from fdsolve.errors import InputError
from fdsolve.model.parameters import is_number
from fdsolve.sweeps import journal
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import Outcomes
from fdsolve.sweeps.tables import DAMAGE, design_from, design_text, outcomes_from, rows_of
from fdsolve.text.sheet import trimmed
from fdsolve.text.workbooks.number_formats import DIGITS
from fdsolve.text.workbooks.reading import opened
from fdsolve.text.workbooks.writing import LONGEST_TEXT, MOST_ROWS, content, settings_rows, write_workbook

RESULTS, SETTINGS, DESIGN = "results", "settings", "design"


def write(path: Path, design: Design, outcomes: Outcomes) -> None:
    if design.size > MOST_ROWS:
        raise InputError(
            f"{path.name} cannot hold {design.size:,} cases, since a sheet has {MOST_ROWS:,} rows: "
            "end the name with .csv or .h5."
        )
    text = design_text(design)
    parts = [(DESIGN, text[start : start + LONGEST_TEXT]) for start in range(0, len(text), LONGEST_TEXT)]
    rows = chain([design.columns(outcomes.numbers)], rows_of(design, outcomes, outcomes.recorded()))
    settings = settings_rows({"problem": design.problem, **design.settings})
    write_workbook(path, {RESULTS: rows, SETTINGS: [*settings, *parts]})


def check_replaceable(path: Path) -> None:
    """Refuse a workbook in which the user keeps other sheets, as charts beside the results of a sweep."""
    titles = []
    with contextlib.suppress(InputError), opened(path, math.inf, "") as book:
        titles = book.sheetnames
    if len(titles) > 1 and (own := [title for title in titles if title not in (RESULTS, SETTINGS)]):
        raise InputError(
            f"The sweep would replace {path}, with its sheet {own[0]!r}: "
            "rename the file, or give out another name."
        )


def read(path: Path, memory: float) -> tuple[Design, Outcomes]:
    """The rows may be in any order."""
    with opened(path, memory, "if you trust the file, pass limits=fd.Limits(memory=...)") as book:
        settings = book[SETTINGS].iter_rows(max_col=2, values_only=True) if SETTINGS in book else ()
        if not (text := "".join(str(part) for name, part in settings if name == DESIGN)):
            raise InputError(
                f"{path} is not a sweep's workbook: it has no sheet {SETTINGS!r} with the design. "
                "To read only a table, use pandas.read_excel."
            )
        try:
            design = design_from(text, path, memory)
            outcomes = outcomes_from(design, _rows(book[RESULTS], len(design.varied)), _key, str)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{path} is damaged, or was changed after the sweep ({error}). "
                "Undo the change, such as a column that was added, or run the sweep anew."
            ) from None
    journal.replay(path, design, outcomes)
    return design, outcomes


def _rows(sheet: Any, keys: int) -> Iterator[list[str]]:
    for values in sheet.iter_rows(values_only=True):
        cells = ["" if value is None else value for value in values]
        if row := trimmed([*map(_key, cells[:keys]), *map(str, cells[keys:])]):
            yield row


def _key(value: Any) -> str:
    """A label or a parameter, as it is even after a spreadsheet program has saved it again."""
    held: Any = content(value)
    return f"{held + 0.0:.{DIGITS}g}" if is_number(held) else "" if held is None else str(held)
