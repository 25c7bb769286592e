"""Rows of cases, from a file or from Python: which columns are parameters, and which labels."""

import logging
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

from fdsolve.errors import InputError
from fdsolve.model.parameters import is_number
from fdsolve.text.family import Family
from fdsolve.text.numerals import readings
from fdsolve.text.sheet import nearest_column
from fdsolve.text.signature import kind_of
from fdsolve.text.table import Cell, read_table
from fdsolve.text.values import convert

_LABEL = re.compile(
    r"(?:.*[\s_-])?(?:label|id)|label[\s_-].*|#|n[or]\.?|"
    r"(?:case|scenario|name|index|row|run|note|comment|description)s?(?:[\s_-](?:name|number|no\.?))?",
    re.IGNORECASE,
)
_TRUTHS = dict.fromkeys(["wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], True) | dict.fromkeys(
    ["falsch", "faux", "falso", "onwaar"], False
)


@dataclass(frozen=True)
class Rows:
    """By column, with defaults in the place of empty cells."""

    params: dict[str, list[Any]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter((self.params | self.labels).values()), ()))


def read_rows(cases: Any, family: Family, max_cases: float) -> Rows:
    """`cases` is the path of a CSV file or a workbook, a pandas table, or mappings from names to values."""
    is_path = isinstance(cases, str | os.PathLike)
    rows = (_from_file if is_path else _from_python)(cases, family, max_cases)
    if not rows:
        raise InputError(
            f"{cases if is_path else 'cases'} has no cases: give a row for each, under the names."
        )
    return rows


def _from_file(path: Any, family: Family, max_cases: float) -> Rows:
    table, rows = read_table(path, family.names, max_rows=max_cases), Rows()
    for name in table.columns:
        if name not in family.names:
            rows.labels[name] = [cell.shown for cell in table.column(name)]
            _check_label(f"{table.name}, column {name!r}", name, rows.labels[name], family)
    if len(rows.labels) == len(table.columns):
        raise InputError(
            f"{table.name} has no parameter among its columns, {', '.join(table.columns)[:200]}. "
            f"Choose from: {', '.join(family.names)}."
        )
    for name in table.columns:
        if name in family.names:
            seen: dict[tuple[type, str], Any] = {}  # the number 1.234 need not mean what that text does
            rows.params[name] = []
            for cell in table.column(name):
                if (key := (type(cell.text), cell.text)) not in seen:
                    seen[key] = _cell_value(cell, family)
                rows.params[name].append(seen[key])
    return rows


def _cell_value(cell: Cell, family: Family) -> Any:
    text = cell.numeral() or cell.text
    try:
        return _value(cell.column, text, family)
    except InputError as error:
        raise cell.error(str(error)) from None


def _value(name: str, given: Any, family: Family) -> Any:
    if _is_blank(given):
        return family.default(name)
    if not isinstance(given, str) or name not in family.declared:
        return given
    kind = kind_of(family.model, name)
    if kind.allows(bool) and not kind.allows(str):
        given = _TRUTHS.get(given.casefold(), given)
    if isinstance(given, str) and given.startswith("[") and ";" in given:
        given = given.replace(",", ".").replace(";", ",")
    value = convert(family.model, name, given)
    if _is_blank(value):
        raise InputError(f"{given!r} is not a value. Leave the cell empty for the default.")
    return value


def _from_python(cases: Any, family: Family, max_cases: float) -> Rows:
    index: list[Any] = []
    if hasattr(cases, "itertuples"):
        cases, index = _with_index(cases)
        names = list(cases.columns)
        cases = (dict(zip(names, row, strict=True)) for row in cases.itertuples(index=False))
    usable = hasattr(cases, "__iter__")
    records = list(islice(cases, int(min(max_cases, 1e18)) + 1)) if usable else []
    if not (usable and all(isinstance(record, Mapping) for record in records)):
        raise InputError(
            'cases must be the path of a CSV or .xlsx file, or rows such as [{"cost": 90}, {"cost": 110}].'
        )
    rows = Rows()
    for name in dict.fromkeys(name for record in records for name in record):
        column = [record.get(name, "") for record in records]
        if name in family.names:
            rows.params[name] = [_value(name, given, family) for given in column]
        else:
            rows.labels[str(name)] = [
                "" if given is None or _is_blank(given) else str(given) for given in column
            ]
            _check_label(f"{name!r} in cases", str(name), rows.labels[str(name)], family, index=name in index)
    return rows


def _with_index(table: Any) -> tuple[Any, list[Any]]:
    """A pandas table whose index has become columns, and their names. Mere row numbers are left out."""
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"cases has the column {twice[0]!r} twice: remove one.")
    table, names = table.copy(deep=False), list[Any]()
    for level, given in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        name = given if given is not None else f"index_{level}" if table.index.nlevels > 1 else "index"
        if given is None and (values.dtype.kind in "iu" or name in table.columns):
            continue
        if name not in table.columns:
            table.insert(len(names), name, values)
            names.append(name)
        elif not values.equals(table.set_index(name).index):
            raise InputError(f"cases has {name!r} as its index and as a column, with other values: keep one.")
    return table, names


def _is_blank(given: Any) -> bool:
    if type(given).__name__ == "NAType":  # pandas' own, in a table of nullable columns
        return True
    return not given.strip() if isinstance(given, str) else is_number(given) and math.isnan(given)


def _check_label(place: str, name: str, texts: list[str], family: Family, *, index: bool = False) -> None:
    """Refuse a column that may be a parameter misspelt: by its name or, but for an index, its content."""
    nearest = nearest_column(name, family.names)
    if _LABEL.fullmatch(name) and not (nearest and sorted(nearest) == sorted(name.casefold())):
        return
    choices = {
        str(getattr(choice, "name", choice)).casefold()
        for parameter in family.declared
        for choice in kind_of(family.model, parameter).choices
    }
    words = choices | {"true", "false", *_TRUTHS}
    is_value = cache(lambda text: bool(readings(text)) or text.startswith("[") or text.casefold() in words)
    filled = [text for text in texts if text]
    has_values = filled and 2 * sum(map(is_value, filled)) >= len(filled)
    if has_values and index and not nearest:
        logging.getLogger("fdsolve").warning(
            "The index %s is no parameter, so it only labels the rows.", place
        )
    elif nearest or has_values:
        nearest = nearest or nearest_column(re.split(r"\s*[(\[]", name)[0], family.names)  # without a unit
        hint = f" Did you mean {nearest!r}?" if nearest else ""
        raise InputError(
            f"{place}: there is no such parameter.{hint} Choose from: {', '.join(family.names)}. "
            f"If it is only a label, call it {f'label {name}'!r}."
        )
