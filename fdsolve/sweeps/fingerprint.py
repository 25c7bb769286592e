"""A digest of a model's code and data, by which a resumed sweep knows that they have not changed.

It follows what the model's functions refer to, rather than reading files. So it works in a notebook,
and comments, or edits elsewhere in a script, do not count as changes.
"""

import contextlib
import dis
import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fdsolve.model.distributions import is_distribution, makeup
from fdsolve.model.origin import is_users
from fdsolve.version import VERSION

_ATOMS = bool | int | float | complex | str | bytes | range | None
_MUTATORS = {"append", "add", "extend", "update", "setdefault"}


def fingerprint(*things: Any) -> str:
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
            parts = _parts(thing)
            digest.update(b"%d parts" % len(parts))
            stack += parts
    return digest.hexdigest()


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, Mapping):
        return [part for pair in thing.items() for part in pair]
    if isinstance(thing, np.ndarray | np.generic):
        return [thing.shape, str(thing.dtype), thing.tolist() if thing.dtype.hasobject else thing.tobytes()]
    if isinstance(thing, CodeType):
        return _code_parts(thing)
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, type):
        return _class_parts(thing) if _is_followed(thing.__module__) else [thing.__qualname__]
    if isinstance(thing, FunctionType) and _is_followed(thing.__globals__.get("__name__", "__main__")):
        return _function_parts(thing)
    return _object_parts(thing)


def _is_followed(module: str) -> bool:
    return is_users(module) or module.partition(".")[0] == "problems"


def _class_parts(model: type) -> list[Any]:
    special = ("__init__", "__post_init__", "__call__", "__getitem__", "__getattr__")
    members = {
        name: member
        for name, member in sorted(vars(model).items())
        if name in special or not name.startswith(("__", "_abc_"))
    }
    return [members, model.__bases__]


def _code_parts(code: CodeType) -> list[Any]:
    """The instructions, with constants in the place of their numbers: a docstring is then not among them."""
    return [(step.opname, step.argval) for step in dis.get_instructions(code) if step.opname != "NOP"]


def _function_parts(function: FunctionType) -> list[Any]:
    steps = list(_steps(function.__code__))
    names = dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname)
    read = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    scratch = set(_scratch(steps))
    used = [function.__globals__.get(name) for name in read if name not in scratch]
    modules = [thing for thing in used if isinstance(thing, ModuleType)]
    for module in modules:
        members = [vars(module).get(name) for name in names] if _is_followed(module.__name__) else []
        modules += [member for member in members if isinstance(member, ModuleType) and member not in modules]
        used += members
    closure = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is not yet assigned
            closure.append(cell.cell_contents)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _scratch(steps: list[dis.Instruction]) -> Iterator[str]:
    """The globals that the code itself changes, such as counters and caches."""
    for step, second, third in zip(steps, steps[1:], [*steps[2:], None], strict=False):
        stored_into = third is not None and third.opname == "STORE_SUBSCR"
        mutated = second.opname in ("LOAD_METHOD", "LOAD_ATTR") and second.argval in _MUTATORS
        if step.opname == "STORE_GLOBAL" or (step.opname == "LOAD_GLOBAL" and (stored_into or mutated)):
            yield step.argval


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
                return [thing.__wrapped__]
            if isinstance(thing, FunctionType):
                return [thing.__qualname__]
        recipe = thing.__reduce_ex__(4)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    except Exception:  # a lock or an open file: only its kind can be compared
        return [type(thing).__qualname__]
