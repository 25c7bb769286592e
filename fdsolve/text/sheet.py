"""Finding the header and the rows in a workbook, or in a CSV file of any encoding and delimiter."""

import contextlib
import csv
import difflib
import io
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from fdsolve.errors import InputError
from fdsolve.text.decoding import read_text
from fdsolve.text.numerals import readings, to_float

MAX_ROWS = 1_000_000
BYTES_A_ROW = 200  # allowed on average, at the limit
HEADER_WITHIN = 40  # rows that are not empty
DELIMITERS = ";,\t|"  # a single column is read with the first, which leaves its decimal commas whole
_WORKBOOK, _OLD_WORKBOOK = b"PK\3\4", b"\xd0\xcf\x11\xe0"  # how .xlsx and .xls files start
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totale")
INVISIBLE = re.compile("[\ufeff\u200b\x1a]")

Line = tuple[int, list[str]]  # a row's number in the spreadsheet, and its cells


class Sheet(NamedTuple):
    """Every line has a text for each column. A workbook, or a single column, has no delimiter."""

    name: str
    columns: list[str]
    lines: list[Line]
    delimiter: str


def read_sheet(path: Path, known: list[str], max_rows: float) -> Sheet:
    start = _start_of(path)
    if start == _OLD_WORKBOOK:
        raise InputError(
            f"{path.name} is an .xls workbook, or has a password: save it as plain .xlsx, or CSV."
        )
    name, lines, delimiter = (
        _from_workbook(path, known) if start == _WORKBOOK else _from_csv(path, known, max_rows)
    )
    header = _header(lines, known)
    titles = lines[: lines.index(header)]
    _check_titles(name, titles, known)
    lines = [line for line in lines[len(titles) :] if line[1] != header[1]]
    if _ends_in_a_total(lines):
        logging.getLogger("fdsolve").warning("%s, row %d is a total: it is left out.", name, lines.pop()[0])
    places = _places(name, header, lines, known)
    lines = [
        (number, [texts[k] if k < len(texts) else "" for k in places.values()]) for number, texts in lines
    ]
    if len(places) == 1 and delimiter == DELIMITERS[0]:
        delimiter = ""
    return Sheet(name, list(places), lines, delimiter)


def _from_csv(path: Path, known: list[str], max_rows: float) -> tuple[str, list[Line], str]:
    max_rows = max(max_rows, MAX_ROWS)  # empty rows count here, so a lower limit is left to the caller
    size = path.stat().st_size if os.path.isfile(path) else None  # a pipe can be read only once
    if size:
        _check_size(path, max_rows)
    text = INVISIBLE.sub("", read_text(path, largest=size or MAX_ROWS * BYTES_A_ROW))
    delimiter = _find_delimiter(path, text, known)
    try:
        return path.name, list(_lines(text, delimiter)), delimiter
    except csv.Error as error:
        raise InputError(f"{path.name}, {error}. Look for a quotation mark that is not closed.") from None


def _from_workbook(path: Path, known: list[str]) -> tuple[str, list[Line], str]:
    """The first of the visible sheets that are most like a table."""
    from fdsolve.text.workbooks import reading

    with reading.opened(path, reading.LARGEST, "save the sheet as CSV") as book:
        ranks = {}
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            if top := list(islice(reading.lines_of(sheet, path.name), HEADER_WITHIN)):
                ranks[sheet.title] = _rank(top, known)
        if not ranks:
            raise _empty(path)
        title = max(ranks, key=ranks.__getitem__)
        if others := [repr(other) for other in ranks if other != title and all(ranks[other])]:
            logging.getLogger("fdsolve").warning(
                "%s: the sheet %r is read, and not %s. To read another, move it to the front.",
                *(path.name, title, " or ".join(others)),
            )
        name = f"{path.name}, sheet {title!r}" if len(book.worksheets) > 1 else path.name
        lines = [line for line in reading.all_lines(book[title], name) if not _is_comment(line[1])]
    if not lines:
        raise _empty(path)
    return name, lines, ""


def _rank(top: list[Line], known: list[str]) -> tuple[bool, bool]:
    """Whether a sheet has a known name, and whether that heads a table and not a list of such names."""
    header = _header(top, known)
    named, wordy, *_ = _likeness(header[1], known)
    below = [texts for number, texts in top if number > header[0] and texts != header[1]]
    lists_names = _known_as(header[1][0], known) and any(_known_as(texts[0], known) for texts in below)
    return named, named and wordy and bool(below) and not lists_names


def trimmed(cells: Iterable[str]) -> list[str]:
    """A row without its empty cells at the end."""
    texts = list(cells)
    while texts and not texts[-1]:
        texts.pop()
    return texts


def nearest_column(name: str, known: Iterable[str]) -> str | None:
    """The known column of which `name` may be a misspelling."""
    folded = {_folded(column): column for column in known}
    close = difflib.get_close_matches(_folded(name), folded, n=1, cutoff=0.75)
    return folded[close[0]] if close else None


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _known_as(name: str, known: list[str]) -> str | None:
    matches = [name] if name in known else [column for column in known if _folded(column) == _folded(name)]
    return matches[0] if len(matches) == 1 else None


def _start_of(path: Path) -> bytes:
    if os.path.isfile(path):
        with contextlib.suppress(OSError), path.open("rb") as file:  # reading it then gives the reason
            return file.read(len(_WORKBOOK))
    return b""


def _check_size(path: Path, max_rows: float) -> None:
    """Refuse too many rows, without holding the file in memory."""
    feeds = returns = 0
    with contextlib.suppress(OSError), path.open("rb") as file:
        while block := file.read(1 << 20):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            if max(feeds, returns, file.tell() / BYTES_A_ROW) > max_rows + HEADER_WITHIN:
                raise InputError(
                    f"{path.name} is larger than the limit of {max_rows:,.0f} rows allows: "
                    "split it, or raise the limit (for a sweep, max_cases or --max-cases)."
                )


def _lines(text: str, delimiter: str, *, strict: bool = True) -> Iterator[Line]:
    """The rows that hold something other than a comment, without their empty cells at the end."""
    text = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            texts = trimmed(cell.strip() for cell in cells)
            if texts and not _is_comment(cells):
                yield number, texts
    except csv.Error as error:
        if strict:
            raise csv.Error(f"row {number + 1}: {error}") from None


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].strip().startswith(("# ", "```"))


def _likeness(texts: list[str], known: list[str]) -> tuple[bool, bool, float, int]:
    """To a header: the more so with a known name, with no numbers, and with more names."""
    names = list(filter(None, texts[:500]))
    matches = sum(1 if _known_as(name, known) else 0.6 * bool(nearest_column(name, known)) for name in names)
    return matches >= 1, not any(map(readings, names)), matches, len(names)


def _header(lines: list[Line], known: list[str]) -> Line:
    return max(lines[:HEADER_WITHIN], key=lambda line: _likeness(line[1], known))


def _find_delimiter(path: Path, text: str, known: list[str]) -> str:
    """The one that gives the best header."""
    candidates = [
        (delimiter, *line)
        for delimiter in DELIMITERS
        for line in islice(_lines(text[:200_000], delimiter, strict=False), HEADER_WITHIN)
    ]
    if not candidates:
        raise _empty(path)
    return max(candidates, key=lambda found: (_likeness(found[2], known), -found[1]))[0]


def _empty(path: Path) -> InputError:
    return InputError(f"{path.name} is empty. It needs a row of column names, then a row for each case.")


def _check_titles(source: str, titles: list[Line], known: list[str]) -> None:
    for number, texts in titles:
        for name, text in pairwise(texts):
            if _known_as(name.rstrip(" :="), known) and readings(text):
                raise InputError(
                    f"{source}, row {number}: {name!r} is given a value above the header, where it would "
                    "have no effect. Make it a column, or remove the row."
                )


def _ends_in_a_total(lines: list[Line]) -> bool:
    """Whether the last row is called a total, and one of its numbers is the sum of those above it."""
    if len(lines) < 3 or lines[-1][1][0].casefold().rstrip(":") not in _TOTALS:
        return False
    for place in range(1, len(lines[-1][1])):
        column = [readings(texts[place] if place < len(texts) else "") for _, texts in lines]
        for mark in column[-1]:
            *above, total = (to_float(found.get(mark, "0")) for found in column)
            if total and math.isclose(sum(above), total, rel_tol=1e-4):
                return True
    return False


def _places(source: str, header: Line, lines: list[Line], known: list[str]) -> dict[str, int]:
    """Where each column is. Every value must have a name above it."""
    places: dict[str, int] = {}
    for place, text in enumerate(header[1]):
        if not text and (place or not any(texts[0] for _, texts in lines)):
            continue
        name = _known_as(text, known) or text or "index"
        if name in places:
            raise InputError(f"{source}, row {header[0]}: the column {name!r} is there twice. Remove one.")
        places[name] = place
    named = set(places.values())
    for number, texts in lines:
        for place, text in enumerate(texts):
            if text and place not in named:
                raise InputError(
                    f"{source}, row {number}, column {place + 1}: {text!r} has no name above it in row "
                    f"{header[0]}. Name the column or, if a cell holds a comma, put that cell in quotes."
                )
    return places
