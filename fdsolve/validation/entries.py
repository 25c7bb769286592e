"""Taking typed entries from one table of a paper's description. Each error says where, and what to write."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.parameters import is_number
from fdsolve.text.values import parse_value


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


class Entries:
    """A table that may have only the `known` keys. Their case does not matter."""

    def __init__(self, table: Any, known: Sequence[str]) -> None:
        if not isinstance(table, Mapping):
            raise InputError(f"{table!r} is not a table: give keys such as {' and '.join(known[:2])}.")
        self._given: dict[str, Any] = {}
        for key, value in table.items():
            word = str(key).strip().lower().replace("-", "_").replace(" ", "_")
            if word not in known:
                raise unknown_name("key", key, known)
            if word in self._given:
                raise InputError(f"{word} is given twice: keep one.")
            self._given[word] = value

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def get(self, key: str, default: Any = None) -> Any:
        return self._given.get(key, default)

    def text(self, key: str, default: str | None = "") -> str:
        """It is required if the default is None. Its line breaks are spaces."""
        value = self._given.get(key, default)
        if not isinstance(value, str) or (default is None and not value.strip()):
            found = "missing" if key not in self else repr(value)
            raise InputError(f'{key} is {found}: give text, as in {key} = "...".')
        return " ".join(value.split())

    def texts(self, key: str) -> list[str]:
        """One alone needs no brackets."""
        value = self._given.get(key, [])
        listed = [value] if isinstance(value, str) else value
        if not isinstance(listed, list | tuple) or not all(isinstance(each, str) for each in listed):
            raise InputError(f'{key} is {value!r}: give a list of texts, as in {key} = ["...", "..."].')
        return [each.strip() for each in listed]

    def table(self, key: str, example: str) -> dict[str, Any]:
        value = self._given.get(key, {})
        if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
            raise InputError(f"{key} is {value!r}: give a table, as in {key} = {{ {example} }}.")
        return dict(value)

    def wordings(self, key: str, example: str) -> dict[str, str]:
        table = self.table(key, example)
        if not all(isinstance(value, str) for value in table.values()):
            raise InputError(f"{key} is {table!r}: give text for each, as in {key} = {{ {example} }}.")
        return table

    def params(self, key: str = "params") -> dict[str, Any]:
        return {name: parsed(value) for name, value in self.table(key, "cost = 7").items()}

    def listed(self, key: str, least: int, example: str) -> list[Any]:
        value = self._given.get(key)
        if not isinstance(value, list | tuple | range | np.ndarray) or len(value) < least:
            found = "missing" if value is None else repr(value)
            raise InputError(f"{key} is {found}: give a list of at least {least}, as in {key} = {example}.")
        return [parsed(each) if key != "ranking" else each for each in value]

    def between(self) -> tuple[float, float]:
        ends = self.listed("between", 2, "[0.1, 0.4]")
        if (
            len(ends) != 2
            or not all(is_number(end) and math.isfinite(end) for end in ends)
            or ends[0] >= ends[1]
        ):
            raise InputError(f"between is {ends!r}: give two finite numbers, the lower first.")
        return float(ends[0]), float(ends[1])

    def tables(self, key: str) -> Iterator[tuple[str, Any]]:
        """Each of a list, with its place."""
        value = self._given.get(key, [])
        listed = [value] if isinstance(value, Mapping) else value
        if not isinstance(listed, list | tuple):
            raise InputError(f"{key} is {value!r}: start each of them with [[{key}]].")
        return ((f"[[{key}]] number {place}", table) for place, table in enumerate(listed, start=1))


def parsed(value: Any) -> Any:
    """A parameter's value, which may be spelt as on the command line."""
    return (
        parse_value(value)
        if isinstance(value, str)
        else value.item()
        if isinstance(value, np.generic)
        else value
    )
