"""Reading a CSV file as a spreadsheet saved it."""

import codecs
import csv
import difflib
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from fdsolve.errors import InputError
from fdsolve.output import PathLike, as_path
from fdsolve.sweeps.numerals import proven_marks, readings, to_float

MAX_ROWS = 1_000_000
BYTES_A_ROW = 200  # allowed on average, at the limit
HEADER_WITHIN = 40  # rows that are not empty
DELIMITERS = ";,\t|"  # a single column is read with the first, which leaves its decimal commas whole
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")

Line = tuple[int, list[str]]  # a row's number in the spreadsheet, and its cells


@dataclass(frozen=True)
class Cell:
    """One cell's `text`, without the spaces around it. `row` counts from 1, as a spreadsheet does."""

    text: str
    row: int
    column: str
    table: "Table"

    def error(self, cause: str) -> InputError:
        """An error that names the file, the row and the column."""
        return InputError(f"{self.table.path.name}, row {self.row}, column {self.column!r}: {cause}")

    def numeral(self) -> str | None:
        """The number with a decimal point and its digits as typed ("1234.50", "5%", "inf"), or None."""
        found = readings(self.text)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        mark = self.table.decimal_mark(self.column)
        if mark is None:
            whole, fraction = sorted(found.values(), key=len)
            raise self.error(
                f"{self.text!r} is ambiguous, as its mark may separate thousands or decimals. "
                f"Write {whole}, or add a fourth decimal to {fraction}."
            )
        return found[mark]

    def number(self) -> float:
        numeral = self.numeral()
        if numeral is None:
            raise self.error(f"{self.text!r} is not a number. Write it like 0.05, 5% or inf.")
        return to_float(numeral)


@dataclass(frozen=True)
class Row:
    """The `cells` by column. Every column has one, whose text may be empty."""

    number: int
    cells: Mapping[str, Cell]


class Table:
    """Iterating gives the rows that are not empty. Known `columns` are spelt as the caller spells them."""

    def __init__(self, path: Path, columns: list[str], lines: list[Line], known: list[str], delimiter: str):
        self.path, self.columns = path, tuple(columns)
        self._lines, self._known, self._delimiter = lines, known, delimiter

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[Row]:
        for number, texts in self._lines:
            pairs = zip(self.columns, texts, strict=True)
            yield Row(number, {name: Cell(text, number, name, self) for name, text in pairs})

    def column(self, name: str) -> Iterator[Cell]:
        place = self.columns.index(name)
        return (Cell(texts[place], number, name, self) for number, texts in self._lines)

    def decimal_mark(self, column: str) -> str | None:
        """The mark that the column's other numbers use, or else the known columns'. None if in doubt."""
        marks = self._marks[column] or set().union(*(self._marks.get(name, ()) for name in self._known))
        if not marks and self._delimiter != ";" and not self._has_commas:
            return "."
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        return {name: proven_marks({cell.text for cell in self.column(name)}) for name in self.columns}

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in text and readings(text) for _, texts in self._lines for text in texts)


def read_table(path: PathLike, known_columns: Iterable[str], *, max_rows: float = MAX_ROWS) -> Table:
    """Read a table in any usual encoding, with any usual delimiter, below any title.

    The header is the row most like `known_columns`, which match whatever their case and spacing.
    Other columns keep their own names, and a first column with none is called "index".
    """
    path, known = as_path(path), list(known_columns)
    text = _INVISIBLE.sub("", _decoded(path, _content(path, max_rows)))
    delimiter, header_row = _find_header(path, text, known)
    try:
        header, *lines = (line for line in _lines(text, delimiter) if line[0] >= header_row)
    except csv.Error as error:
        raise InputError(f"{path.name}, {error}. Look for a quotation mark that is not closed.") from None
    lines = [line for line in lines if line[1] != header[1]]
    places = _places(path, header, lines, known)
    lines = [
        (number, [texts[k] if k < len(texts) else "" for k in places.values()]) for number, texts in lines
    ]
    if len(places) == 1 and delimiter == DELIMITERS[0]:
        delimiter = ""
    return Table(path, list(places), lines, known, delimiter)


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


def _content(path: Path, max_rows: float) -> bytes:
    """The file's bytes, given up as soon as there are too many."""
    blocks, size, feeds, returns = [], 0, 0, 0
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                blocks.append(block)
                size, feeds, returns = size + len(block), feeds + block.count(10), returns + block.count(13)
                rows = max(feeds, returns) - HEADER_WITHIN
                if max(rows, size / BYTES_A_ROW) > max(max_rows, MAX_ROWS):
                    raise InputError(
                        f"{path.name} is larger than the limit of {max_rows:,.0f} rows allows: "
                        "split it, or raise the limit (for a sweep, max_cases or --max-cases)."
                    )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a CSV file.") from None
    return b"".join(blocks)


def _decoded(path: Path, content: bytes) -> str:
    encodings = [name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]
    if not encodings and b"\0" in content[:200]:
        encodings = ["utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings[:1] or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            return text
    raise InputError(f"{path.name} is not a text file. If it is a workbook, save the sheet as CSV.")


def _lines(text: str, delimiter: str, *, strict: bool = True) -> Iterator[Line]:
    """The rows that hold something other than a comment, without their empty cells at the end."""
    text = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            texts = [cell.strip() for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if texts and not (len(cells) == 1 and texts[0].startswith("# ")):
                yield number, texts
    except csv.Error as error:
        if strict:
            raise csv.Error(f"row {number + 1}: {error}") from None


def _find_header(path: Path, text: str, known: list[str]) -> tuple[str, int]:
    """The delimiter and the row that give the most known names, no numbers, and the most names."""

    def likeness(texts: list[str]) -> tuple[bool, float, int]:
        names = list(filter(None, texts[:500]))
        matches = sum(
            1 if _known_as(name, known) else 0.6 * bool(nearest_column(name, known)) for name in names
        )
        return not any(map(readings, names)), matches, len(names)

    candidates = [
        (delimiter, *line)
        for delimiter in DELIMITERS
        for line in islice(_lines(text[:200_000], delimiter, strict=False), HEADER_WITHIN)
    ]
    if not candidates:
        raise InputError(f"{path.name} is empty. It needs a row of column names, then a row for each case.")
    delimiter, number, _ = max(candidates, key=lambda found: (likeness(found[2]), -found[1]))
    return delimiter, number


def _places(path: Path, header: Line, lines: list[Line], known: list[str]) -> dict[str, int]:
    """Where each column is. Every value must have a name above it."""
    places: dict[str, int] = {}
    for place, text in enumerate(header[1]):
        if not text and (place or not any(texts[0] for _, texts in lines)):
            continue
        name = _known_as(text, known) or text or "index"
        if name in places:
            raise InputError(f"{path.name}, row {header[0]}: the column {name!r} is there twice. Remove one.")
        places[name] = place
    named = set(places.values())
    for number, texts in lines:
        for place, text in enumerate(texts):
            if text and place not in named:
                raise InputError(
                    f"{path.name}, row {number}, column {place + 1}: {text!r} has no name above it in row "
                    f"{header[0]}. Name the column or, if a cell holds a comma, put that cell in quotes."
                )
    return places
