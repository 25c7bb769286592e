"""A digest of a model's code and data, by which a resumed sweep knows that they have not changed.

It errs towards a change. It has the whole source of each of the model's files, and every value that its
functions name, whatever they do with it. `sweeps.witness` adds what they return.
"""

import ast
import contextlib
import hashlib
import inspect
import os
import traceback
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from fdsolve.introspection import globals_in, names_in
from fdsolve.model.distributions import is_distribution, makeup
from fdsolve.model.origin import CATALOGUE, is_users, top_package
from fdsolve.text.neighbours import inner_imports, source_of, syntax_of
from fdsolve.version import VERSION

_ATOMS = bool | int | float | complex | str | bytes | range | None
_SHORT = 6  # hexadecimal digits
_BEFORE_SWEEP: dict[str, str] = {}  # by the digest that a model had after a sweep in this process


class Fingerprint:
    """The `digest` of a model's class and of other things, such as its parameters.

    After it, behind commas, come short ones of files and plain globals by name, to tell what has changed.
    """

    def __init__(self, model: type, *others: Any) -> None:
        self._things = model, *others
        self._packages = {CATALOGUE, top_package(model.__module__)} - {"fdsolve"}
        # A script that starts a sweep is edited to resume it, so only what the model names counts there.
        self._scripts = {
            frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())
        }
        self._named: set[str] = set()
        now = self._whole()
        self.digest = _BEFORE_SWEEP.get(now, now)

    def forgive_running(self) -> None:
        """What the model has done to itself meanwhile, such as filling a cache, is to count as no change."""
        _BEFORE_SWEEP[self._whole()] = self.digest

    def _whole(self) -> str:
        self._named.clear()
        digest = self._digest(*self._things)
        return ",".join([digest, *sorted(self._named)])

    def _name(self, name: str, thing: Any) -> None:
        self._named.add(f"{quote(name)}:{self._digest(thing)[:_SHORT]}")

    def _digest(self, *things: Any) -> str:
        digest, stack = hashlib.sha256(VERSION.encode()), list(things)
        seen: dict[int, tuple[int, Any]] = {}  # holding each thing keeps its id from being used again
        while stack:
            thing = stack.pop()
            if isinstance(thing, _ATOMS):
                digest.update(thing if isinstance(thing, bytes) else ascii(thing).encode() + b"\0")
            elif id(thing) in seen and not isinstance(thing, tuple | frozenset):
                digest.update(b"again %d" % seen[id(thing)][0])
            else:
                seen[id(thing)] = len(seen), thing
                parts = self._parts(thing)
                digest.update(b"%d parts" % len(parts))
                stack += parts
        return digest.hexdigest()

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(map(self._digest, thing))
        if thing is os.environ:  # most of it differs from run to run
            return []
        if isinstance(thing, Mapping):
            return [part for pair in thing.items() for part in pair]
        if isinstance(thing, np.ndarray | np.generic):
            return [
                thing.shape,
                str(thing.dtype),
                thing.tolist() if thing.dtype.hasobject else thing.tobytes(),
            ]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, ModuleType):
            return [self._source(vars(thing)) if self._follows(thing.__name__) else thing.__name__]
        if isinstance(thing, type):
            return (
                [_members(thing), thing.__bases__]
                if self._follows(thing.__module__)
                else [thing.__qualname__]
            )
        if isinstance(thing, FunctionType) and self._follows(thing.__globals__.get("__name__", "__main__")):
            return [self._source(thing.__globals__), *_held_by(thing), *self._named_by(thing)]
        return _object_parts(thing)

    def _follows(self, module: str) -> bool:
        return top_package(module) in self._packages or is_users(module)

    def _source(self, members: Mapping[str, Any]) -> str:
        """That of a module's file, without its comments and layout."""
        file = members.get("__file__")
        if not file or file in self._scripts or members.get("__name__") == "__main__":
            return ""
        self._name(PurePath(file).name, source := _syntax_digest(source_of(file)))
        return source

    def _named_by(self, function: FunctionType) -> list[Any]:
        """Its globals, the modules that it imports, and whatever it may take from any of those modules."""
        used = {name: function.__globals__.get(name) for name in sorted(globals_in(function.__code__))}
        for name, thing in used.items():
            if thing is not None and isinstance(thing, _ATOMS | PurePath):
                self._name(name, thing)
        named = [*used.values(), *inner_imports(function).values()]
        modules = [thing for thing in named if isinstance(thing, ModuleType)]
        names = sorted(names_in(function.__code__))
        for module in modules:
            members = [vars(module).get(name) for name in names] if self._follows(module.__name__) else []
            modules += [each for each in members if isinstance(each, ModuleType) and each not in modules]
            named += members
        return named


def what_changed(before: str, now: str) -> str:
    """Between two digests, in words; "" if nothing has."""
    if before == now:
        return ""
    old, new = (set(digest.split(",")[1:]) for digest in (before, now))
    names = sorted({unquote(part.partition(":")[0]) for part in old ^ new}) if old else []
    if names:
        return f"the model's code has changed, or a value that it uses (see {', '.join(names)})"
    return "the model's code has changed, or a value that it uses, or the version of fdsolve or of Python"


@lru_cache
def _syntax_digest(source: str) -> str:
    return hashlib.sha256(ast.dump(syntax_of(source)).encode(errors="replace")).hexdigest()


def _members(cls: type) -> dict[str, Any]:
    """Without Python's own bookkeeping, which holds line numbers."""
    return {
        name: member
        for name, member in sorted(vars(cls).items())
        if not name.startswith(("__", "_abc_"))
        or (isinstance(member, FunctionType) and "annotate" not in name)
    }


def _held_by(function: FunctionType) -> list[Any]:
    closure = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is not yet assigned
            closure.append(cell.cell_contents)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), closure]


def _object_parts(thing: Any) -> list[Any]:
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, cached_property):
        return [thing.func]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    try:
        if is_distribution(thing):
            return makeup(thing)
        if callable(thing) or isinstance(thing, classmethod):
            if hasattr(thing, "__wrapped__"):
                return [thing.__wrapped__, getattr(thing, "registry", None)]  # that of singledispatch
            if isinstance(thing, FunctionType):
                return [thing.__qualname__]
        recipe = thing.__reduce_ex__(4)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    except Exception:  # a lock or an open file: only its kind can be compared
        return [type(thing).__qualname__]
