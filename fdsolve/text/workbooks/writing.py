"""Writing tables as the sheets of a workbook. Text stays text, and a number keeps all its digits."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from fdsolve.model.parameters import is_number
from fdsolve.output import PathLike, replacing
from fdsolve.text.values import format_value
from fdsolve.version import VERSION

MOST_ROWS = 2**20 - 1  # under the header
LONGEST_TEXT = 2**15 - 1
_WIDTH = 14  # characters, in which a number shows ten digits
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Rows = Iterable[Sequence[Any]]


def write_workbook(path: PathLike, sheets: Mapping[str, Rows]) -> None:
    """Each sheet by its title, with its header first. A `Decimal` shows exactly its own digits."""
    with replacing(path) as temporary:
        book = openpyxl.Workbook(write_only=True)
        book.properties.creator = "fdsolve"
        for title, rows in sheets.items():
            _fill(book.create_sheet(title), rows)
        book.save(image := io.BytesIO())
        temporary.write_bytes(image.getbuffer())


def settings_rows(settings: Mapping[str, Any]) -> list[Sequence[Any]]:
    given = [(name, "default" if value is None else value) for name, value in settings.items()]
    return [("setting", "value"), *given, ("fdsolve_version", VERSION)]


def content(value: Any) -> bool | int | float | str | None:
    """What a cell holds for a value. A workbook has no infinity, so that is text, and NaN is left empty."""
    if isinstance(value, bool):
        return value
    if is_number(value) and not math.isinf(value):
        return None if math.isnan(value) else value if isinstance(value, int) else float(value)
    text = value if isinstance(value, str) else format_value(value)
    return _NOT_XML.sub("\ufffd", re.sub("\r\n?", "\n", text))[:LONGEST_TEXT] or None


def _fill(sheet: Any, rows: Rows) -> None:
    header = next(rest := iter(rows))
    sheet.freeze_panes = "A2"
    for column, name in enumerate(header, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = max(_WIDTH, len(name)) + 2
    names = [_cell(sheet, name) for name in header]
    for cell in names:
        cell.font, cell.alignment = Font(bold=True), Alignment(horizontal="center")
    sheet.append(names)
    for row in rest:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, Decimal):
        cell = _cell(sheet, float(value))
        cell.number_format = _format_of(value)
        return cell
    held = content(value)
    if held is None or isinstance(held, bool):
        return held
    cell = WriteOnlyCell(sheet, str(held))  # openpyxl would drop the last digit of a number
    cell.data_type = "s" if isinstance(held, str) else "n"
    if isinstance(held, str) and held.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it is still text after it is edited
    return cell


def _format_of(number: Decimal) -> str:
    _, digits, exponent = number.as_tuple()
    if not isinstance(exponent, int):
        return "General"
    decimals, suffix = (-exponent, "") if exponent <= 0 else (len(digits) - 1, "E+0")
    return f"0.{'0' * decimals}".removesuffix(".") + suffix
