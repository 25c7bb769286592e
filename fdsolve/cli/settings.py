"""The keywords of `solve`, from a scenario's keys and from options. The engine checks their ranges."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any

from fdsolve.adapt.settings import Limits
from fdsolve.cli.words import assignments
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.parameters import is_number
from fdsolve.text.values import parse_value, split_items

_NEXT_NAME = re.compile(r"[,\s]+(?=[^\W\d]\w*\s*=)")


def read_setting(name: str, value: Any) -> Any:
    """One keyword of `solve`, from a value or its text."""
    return SETTINGS[name](name, value)


def overridden(settings: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with the options that were given. Those given by name replace only that name."""
    merged = dict(settings)
    for name, given in options.items():
        if given is None or given == []:
            continue
        earlier = merged.get(name)
        if name in ("atol", "limits"):
            given = _number_or_names(name, given)
            earlier = vars(earlier) if isinstance(earlier, Limits) else earlier
        if name == "over":
            given = assignments(item for text in given for item in _NEXT_NAME.split(text.strip()))
        both = isinstance(given, dict) and isinstance(earlier, dict)
        merged[name] = read_setting(name, earlier | given if both else given)
    return merged


def _number_or_names(name: str, texts: list[str]) -> str | dict[str, str]:
    items = [item for text in texts for item in split_items(text)]
    if name == "limits" or all("=" in item for item in items):
        return assignments(items)
    if len(items) > 1:
        raise InputError(
            f"--{name} takes one number, or name=number for each quantity, not {' '.join(texts)}."
        )
    return items[0]


def _number(name: str, value: Any) -> float:
    number = parse_value(str(value)) if isinstance(value, str | int) else value
    if not is_number(number):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(number)


def _count(name: str, value: Any) -> int:
    number = _number(name, value)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(number)


def _word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a word in quotes, not {value!r}.")
    return value.strip().lower()


def names_of(name: str, value: Any) -> list[str]:
    texts = value if isinstance(value, list) else [value]
    if all(isinstance(text, str) for text in texts):
        names = [word for text in texts for word in text.strip("[] ").replace(",", " ").split()]
        if names:
            return list(dict.fromkeys(names))
    raise InputError(f"{name} must be one or more names, such as value,threshold, not {value!r}.")


def _table(name: str, value: Any, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table by name, written {{ name = ... }}, not {value!r}.")
    return {key: read(f"{name} of {key}", entry) for key, entry in value.items()}


def _levels(name: str, value: Any) -> list[float]:
    return [_number(name, level) for level in (value if isinstance(value, list) else [value])]


def _atol(name: str, value: Any) -> float | dict[str, float]:
    return _table(name, value, _number) if isinstance(value, dict) else _number(name, value)


def _points(name: str, value: Any) -> dict[str, list[float]]:
    return _table(name, value, _levels)


def _over(name: str, value: Any) -> dict[str, tuple[float, float]]:
    def ends(label: str, entry: Any) -> tuple[float, float]:
        pair = re.split(r"[:,]|\.\.", entry.strip("[]() ")) if isinstance(entry, str) else entry
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                f"{label} must be a lower and an upper level, as in 30:90 or [30, 90], not {entry!r}."
            )
        return _number(label, pair[0]), _number(label, pair[1])

    return _table(name, value, ends)


def _grid(name: str, value: Any) -> Any:
    def along(label: str, entry: Any) -> int | list[float]:
        return _levels(label, entry) if isinstance(entry, list) else _count(label, entry)

    return _table(name, value, along) if isinstance(value, dict) else _count(name, value)


def _limits(name: str, value: Any) -> Limits:
    limits, known = _table(name, value, _number), [field.name for field in dataclasses.fields(Limits)]
    for key in limits:
        if key not in known:
            raise unknown_name("limit", key, known)
    return Limits(**limits)


SETTINGS: dict[str, Callable[[str, Any], Any]] = {
    "rtol": _number,
    "atol": _atol,
    "method": _word,
    "quantities": names_of,
    "points": _points,
    "grid": _grid,
    "steps": _count,
    "limits": _limits,
    "threads": _count,
    "over": _over,
}
