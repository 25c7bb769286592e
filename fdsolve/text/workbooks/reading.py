"""The cells of a workbook, as text."""

import bisect
import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import ARC_WORKBOOK, SHEET_MAIN_NS

from fdsolve.errors import InputError
from fdsolve.text.numerals import Number
from fdsolve.text.sheet import INVISIBLE, Line, trimmed
from fdsolve.text.workbooks.number_formats import shown, stored

LARGEST = 100_000_000  # bytes, unpacked
MOST_CELLS = 5_000_000  # of a sheet, with the empty ones to their left and the empty rows above them
_CELL, _FORMULA, _VALUE, _ROW, _MERGE, _CALCULATION = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("c", "f", "v", "row", "mergeCell", "calcPr")
)


@contextlib.contextmanager
def opened(path: Path, largest: float, remedy: str) -> Iterator[Any]:
    """The workbook, with the stored value of each formula. What the block trips over names the file."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and parts that are not read
            size = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if size > largest:
                raise InputError(
                    f"{path.name} unpacks to {size / 1e6:,.0f} MB, above the limit for a workbook of "
                    f"{largest / 1e6:,.6g} MB: {remedy}."
                )
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones, which would hide rows
            yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zip, XML and openpyxl have many errors, with no common base
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        raise InputError(
            f"{path.name} is damaged, or is not an .xlsx workbook ({str(error)[:200]}). "
            "Open it in a spreadsheet program, and save it as .xlsx."
        ) from None


def lines_of(sheet: Any, name: str) -> Iterator[Line]:
    """The rows that hold something, each with its number and without its empty cells at the end."""
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if (count := count + max(len(cells), 1)) > MOST_CELLS:
            raise InputError(
                f"{name} spans more than the limit of {MOST_CELLS:,} cells: clear those that are not used, "
                "or save it as CSV."
            )
        if texts := trimmed(map(_text, cells)):
            yield number, texts


def all_lines(sheet: Any, name: str) -> list[Line]:
    """The same, with every formula computed. A cell that is merged down a column counts in each row."""
    lines = list(lines_of(sheet, name))
    numbers = [number for number, _ in lines]
    for column, top, _, bottom in _merged_ranges(sheet, name):
        spanned = lines[bisect.bisect_left(numbers, top) : bisect.bisect_right(numbers, bottom)]
        if spanned and spanned[0][0] == top and len(first := spanned[0][1]) >= column:
            for _, texts in spanned[1:]:
                texts += [""] * (column - len(texts))
                texts[column - 1] = first[column - 1]
    return lines


def _merged_ranges(sheet: Any, name: str) -> Iterator[tuple[int, int, int, int]]:
    """Also refuses a formula that has no value. openpyxl's streaming reader shows neither."""
    placeholders = _awaits_calculation(sheet.parent)
    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag == _MERGE:
                yield range_boundaries(element.attrib["ref"])
            elif element.tag == _ROW:
                element.clear()
            elif element.tag == _CELL and element.find(_FORMULA) is not None:
                value = element.findtext(_VALUE) or ""
                if (not value and element.get("t") != "str") or (placeholders and value in ("", "0")):
                    raise InputError(
                        f"{name}, cell {element.get('r')}: the formula has no stored value. Open the "
                        "workbook, calculate all of it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) "
                        "and save it; or type the number."
                    )


def _awaits_calculation(book: Any) -> bool:
    """Libraries that write formulas may store 0 for each, and ask for a calculation on opening."""
    with contextlib.suppress(KeyError):
        settings = ElementTree.fromstring(book._archive.read(ARC_WORKBOOK)).find(_CALCULATION)
        return settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")
    return False


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        number_format = cell.number_format or "General"
        return Number(stored(value, number_format), shown(value, number_format))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return INVISIBLE.sub("", unescape(str(value))).replace("\r\n", "\n").strip()
