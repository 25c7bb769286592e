"""A workbook, or a CSV file as a spreadsheet saved it, as cells that know their place and their number."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from fdsolve.errors import InputError
from fdsolve.output import PathLike, as_path
from fdsolve.text.numerals import Number, proven_marks, readings, split_bound, to_float
from fdsolve.text.sheet import MAX_ROWS, Sheet, read_sheet


@dataclass(frozen=True)
class Cell:
    """One cell's `text`, without the spaces around it. `row` counts from 1, as a spreadsheet does."""

    text: str
    row: int
    column: str
    table: "Table"

    @property
    def shown(self) -> str:
        """Its text as the user sees it: of a workbook's number, only the digits that its format gives."""
        return self.text.shown if isinstance(self.text, Number) else self.text

    def without_bound(self) -> tuple[str, "Cell"]:
        """The sign of the bound that it shows, if any, and the rest of what it shows."""
        sign, rest = split_bound(self.shown)
        return sign, replace(self, text=Number(rest, rest) if isinstance(self.text, Number) else rest)

    def error(self, cause: str) -> InputError:
        """An error that names the file, the row and the column."""
        return InputError(f"{self.table.name}, row {self.row}, column {self.column!r}: {cause}")

    def numeral(self) -> str | None:
        """The number with a decimal point and its digits as typed ("1234.50", "5%", "inf"), or None."""
        if isinstance(self.text, Number):
            return str(self.text)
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

    def __init__(self, sheet: Sheet, known: list[str]) -> None:
        self.name, self.columns = sheet.name, tuple(sheet.columns)
        self._lines, self._known, self._delimiter = sheet.lines, known, sheet.delimiter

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
        return {name: proven_marks(cell.text for cell in self.column(name)) for name in self.columns}

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in text and readings(text) for _, texts in self._lines for text in texts)


def read_table(path: PathLike, known_columns: Iterable[str], *, max_rows: float = MAX_ROWS) -> Table:
    """Read a table below any title: from a workbook, or in any usual encoding with any usual delimiter.

    The header is the row most like `known_columns`, which match whatever their case and spacing.
    Other columns keep their own names, and a first column with none is called "index".
    """
    known = list(known_columns)
    return Table(read_sheet(as_path(path), known, max_rows), known)
