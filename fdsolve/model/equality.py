"""Whether two problems are the same, though `upstream()` builds new objects at each call."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from fdsolve.model.distributions import is_distribution, makeup


def same(first: Any, second: Any, _open: tuple[tuple[Any, Any], ...] = ()) -> bool:
    """Equal all the way down: objects by their attributes, and functions by their code and closure."""
    if first is second or any(first is a and second is b for a, b in _open):
        return True
    if is_distribution(first) and is_distribution(second):
        return same(makeup(first), makeup(second), (*_open, (first, second)))
    if type(first) is not type(second):
        return all(isinstance(item, int | float | np.number) for item in (first, second)) and first == second
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    ours, theirs = _parts(first), _parts(second)
    if ours is None or theirs is None:
        return bool(np.all(first == second))
    within = (*_open, (first, second))
    return ours.keys() == theirs.keys() and all(same(ours[key], theirs[key], within) for key in ours)


def _parts(item: Any) -> Mapping[Any, Any] | None:
    """What an item is made of, or None if it can only be compared whole."""
    if isinstance(item, Mapping):
        return item
    if isinstance(item, list | tuple):
        return dict(enumerate(item))
    if isinstance(item, FunctionType):
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        return _parts([item.__code__, item.__module__, item.__defaults__, item.__kwdefaults__, captured])
    if isinstance(item, MethodType):
        return _parts([item.__func__, item.__self__])
    if isinstance(item, partial):
        return _parts([item.func, item.args, item.keywords])
    if isinstance(item, type):
        return None
    if dataclasses.is_dataclass(item):
        return {field.name: getattr(item, field.name) for field in dataclasses.fields(item) if field.init}
    if (
        type(item).__eq__ is object.__eq__
        and hasattr(item, "__dict__")
        and type(item).__module__ != "builtins"
    ):
        kept = (
            name for name in vars(item) if not isinstance(getattr(type(item), name, None), cached_property)
        )
        return {name: vars(item)[name] for name in kept}
    return None
