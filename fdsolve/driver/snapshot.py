"""All that a model can reach, as it was at one moment: attributes, classes, closures, globals and arrays.

Taking one changes nothing and runs none of the model's code. `driver.replica` builds a model from it.
"""

import sys
import zlib
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from enum import Enum
from functools import cached_property, lru_cache, partial
from operator import is_
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from fdsolve.introspection import names_in
from fdsolve.model.origin import is_users, top_package
from fdsolve.model.problem import Problem
from fdsolve.tuning import FIXED

ABSENT = object()
SEQUENCES = list, tuple, set, frozenset, deque
_ATOMS = {type(None), bool, int, float, complex, str, bytes, range, object, CodeType, np.float64, np.int64}
_OURS = "fdsolve", "problems"
_NOT_USERS = {*_OURS, *sys.stdlib_module_names}
_TABLES = "pandas", "xarray"
_PLAIN_OBJECTS = "types", "argparse", "collections", "numpy", "scipy.interpolate", "problems"
# Members of a class that Python or `dataclass` writes, and that hold no parameter.
_BOOKKEEPING = {"_abc_impl"} | {
    f"__{name}__"
    for group in (
        ("module", "doc", "dict", "weakref", "slots", "slotnames", "abstractmethods", "model_name"),
        ("annotations", "annotate_func", "annotations_cache", "static_attributes", "firstlineno"),
        ("dataclass_fields", "dataclass_params", "match_args", "orig_bases", "parameters"),
        ("repr", "eq", "hash", "setattr", "delattr", "replace"),
    )
    for name in group
}
_COPIES: WeakValueDictionary[int, Any] = WeakValueDictionary()  # so that many solutions share one copy


class Kind(Enum):
    """How a thing is taken apart, and put together again."""

    SEQUENCE, MAPPING, OBJECT, CLASS, FUNCTION, CELL, WRAPPER = range(7)


class Snapshot:
    """`parts` has what each thing held, by its id; `arrays` the copy or the checksum of each array or table;
    and `namespaces` the globals that are named by functions. Without `code`, only data is followed.

    What is in none of them is either constant, or hidden inside a library.
    """

    def __init__(self, roots: Iterable[Any], *, code: bool = True) -> None:
        self.parts: dict[int, tuple[Any, Kind, list[Any]]] = {}
        self.arrays: dict[int, tuple[Any, Any]] = {}
        self.namespaces: dict[int, tuple[dict[str, Any], dict[str, Any]]] = {}
        self.modules: dict[int, ModuleType] = {}
        self._code, self._names = code, set[str]()
        self._waiting = list(roots)
        self._packages = {
            top_package(type(root).__module__) for root in self._waiting if isinstance(root, Problem)
        }
        self._packages -= _NOT_USERS
        while self._waiting:
            while self._waiting:
                try:  # noqa: SIM105, since this loop is timed
                    self._take(self._waiting.pop())
                except Exception:  # what resists being looked at stays hidden
                    pass
            for module in self.modules.values():
                self._take_names(vars(module), self._names)

    def changed(self) -> bool:
        for thing, kind, parts in self.parts.values():
            now = _parts(thing, kind)
            if len(now) != len(parts) or not all(map(is_, now, parts)):
                return True
        return any(
            space.get(name, ABSENT) is not member
            for space, members in self.namespaces.values()
            for name, member in members.items()
        ) or not all(_holds(array, kept) for array, kept in self.arrays.values())

    def lost(self) -> bool:
        """Whether an array that was too large to copy has changed."""
        return any(isinstance(kept, int) and not _holds(array, kept) for array, kept in self.arrays.values())

    def _take(self, thing: Any) -> None:
        cls, key = type(thing), id(thing)
        if cls in _ATOMS or key in self.parts or key in self.arrays:
            return
        if cls is ModuleType:
            if self._follows(thing.__name__):
                self.modules[key] = thing
        elif _is_array(cls):
            if not (isinstance(thing, np.memmap) and thing.mode == "r"):  # a file may be of any size
                self.arrays[key] = thing, _kept(thing)
        elif kind := self._kind(thing, cls):
            self.parts[key] = thing, kind, (parts := _parts(thing, kind))
            if not _ATOMS.issuperset(map(type, parts)):
                self._waiting += parts
            if kind is Kind.FUNCTION:
                self._names.update(names := names_in(thing.__code__))
                self._take_names(thing.__globals__, names)

    def _take_names(self, space: dict[str, Any], names: Iterable[str]) -> None:
        _, members = self.namespaces.setdefault(id(space), (space, {}))
        for name in names:
            if name not in members and name in space:
                members[name] = space[name]
                self._waiting.append(space[name])

    def _follows(self, module: Any) -> bool:
        return self._code and (_is_users(module := str(module)) or top_package(module) in self._packages)

    def _kind(self, thing: Any, cls: type) -> Kind | None:
        if cls is FunctionType:
            return Kind.FUNCTION if self._follows(thing.__globals__.get("__name__", "__main__")) else None
        if cls is CellType:
            return Kind.CELL
        if issubclass(cls, type):
            plain = not issubclass(thing, (Enum, BaseException, dict, *SEQUENCES))
            model = self._code and Problem in thing.__mro__ and top_package(thing.__module__) not in _OURS
            return Kind.CLASS if model or (plain and self._follows(thing.__module__)) else None
        if issubclass(cls, SEQUENCES):
            return Kind.SEQUENCE if cls in SEQUENCES or hasattr(cls, "_make") else None
        if issubclass(cls, dict | MappingProxyType):
            return Kind.MAPPING if cls in (dict, OrderedDict, defaultdict, MappingProxyType) else None
        if cls in (MethodType, partial, property, cached_property, staticmethod, classmethod):
            return Kind.WRAPPER if self._code else None
        module = str(cls.__module__)
        declared = module.startswith("fdsolve.model") and hasattr(cls, "__dataclass_fields__")
        known = (
            declared or Problem in cls.__mro__ or _is_plain(module) or top_package(module) in self._packages
        )
        has_state = hasattr(cls, "__slots__") or cls.__dictoffset__
        unique = issubclass(cls, (Enum, np.ufunc)) or hasattr(
            cls, "__del__"
        )  # a copy would free its resources
        return Kind.OBJECT if known and has_state and not unique else None


def _parts(thing: Any, kind: Kind) -> list[Any]:
    """What a thing holds now. Names come before their values, as in a mapping."""
    if kind is Kind.OBJECT:
        state: Any = object.__getstate__(thing) if hasattr(type(thing), "__slots__") else vars(thing)
        members = {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else state or {}
        return [type(thing), *members, *members.values()]
    if kind is Kind.FUNCTION:
        own = vars(thing)
        return [
            thing.__code__,
            thing.__defaults__,
            thing.__kwdefaults__,
            thing.__closure__,
            *own,
            *own.values(),
        ]
    if kind is Kind.CLASS:
        members = {name: member for name, member in vars(thing).items() if name not in _BOOKKEEPING}
        return [thing.__bases__, *members, *members.values()]
    if kind is Kind.SEQUENCE:
        return list(thing)
    if kind is Kind.MAPPING:
        return [*thing, *thing.values()]
    if kind is Kind.CELL:
        try:
            return [thing.cell_contents]
        except ValueError:  # it is not yet assigned
            return []
    return [getattr(thing, name) for name in _WRAPPED[type(thing)]]


_WRAPPED = {
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
    property: ("fget", "fset", "fdel"),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
}


def _is_array(cls: type) -> bool:
    if issubclass(cls, np.ndarray):
        return True
    return top_package(str(cls.__module__)) in _TABLES and hasattr(cls, "equals") and hasattr(cls, "copy")


def _kept(array: Any) -> Any:
    """A copy, or the checksum of what is too large."""
    if isinstance(array, np.ndarray) and array.nbytes > FIXED.largest_copy:
        return _checksum(array)
    kept = _COPIES.get(id(array))
    if kept is None or type(kept) is not type(array) or not _holds(array, kept):
        kept = _COPIES[id(array)] = copy_of(array)
    return kept


def copy_of(array: Any) -> Any:
    return array.copy(order="K") if isinstance(array, np.ndarray) else array.copy(deep=True)


def _holds(array: Any, kept: Any) -> bool:
    if isinstance(kept, int):
        return _checksum(array) == kept
    if isinstance(array, np.ndarray):
        return (array.shape, array.dtype) == (kept.shape, kept.dtype) and array.tobytes() == kept.tobytes()
    return bool(array.equals(kept))


def _checksum(array: Any) -> int:
    return zlib.crc32(array.ravel(order="K").data)


@lru_cache
def _is_users(module: str) -> bool:
    return module == "__main__" or is_users(module)


@lru_cache
def _is_plain(module: str) -> bool:
    """Whether the objects of a module's classes are no more than their attributes."""
    return _is_users(module) or any(f"{module}.".startswith(f"{known}.") for known in _PLAIN_OBJECTS)
