"""A CSV file as a spreadsheet saved it, as cells that know their place and their number."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fdsolve.errors import InputError
from fdsolve.output import PathLike, as_path
from fdsolve.text.numerals import proven_marks, readings, to_float
from fdsolve.text.sheet import MAX_ROWS, Line, read_sheet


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
    sheet = read_sheet(path, known, max_rows)
    return Table(path, sheet.columns, sheet.lines, known, sheet.delimiter)
