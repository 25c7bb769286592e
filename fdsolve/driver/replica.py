"""A private copy of what a snapshot saw, which no later change can reach."""

import contextlib
from collections import defaultdict, deque
from functools import cached_property, partial
from types import (
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    SimpleNamespace,
)
from typing import Any

from fdsolve.driver.snapshot import Kind, Snapshot, copy_of


def replica(snapshot: Snapshot, thing: Any) -> Any:
    """`thing` as it was. Its classes and functions are new too, with globals of their own."""
    return _Builder(snapshot).build(thing)


def copied(data: dict[str, Any]) -> dict[str, Any]:
    """A deep copy that shares classes, functions and whatever cannot be copied."""
    if not {float, int, str, bool, type(None)}.issuperset(map(type, data.values())):
        with contextlib.suppress(Exception):
            return replica(Snapshot([data], code=False), data)
    return dict(data)


class _Builder:
    """Things are made empty and filled later, since they may hold each other."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._made: dict[int, Any] = {}
        self._spaces: dict[int, dict[str, Any]] = {}
        self._unfilled: deque[Any] = deque()
        self._unhashed: list[tuple[Any, Any]] = []  # keys can be hashed only once they are filled

    def build(self, thing: Any) -> Any:
        made = self._copy(thing)
        while self._unfilled:
            self._unfilled.popleft()()
        for container, items in reversed(self._unhashed):
            container.update(items)
        return made

    def _copy(self, thing: Any) -> Any:
        snapshot, key = self._snapshot, id(thing)
        if key in self._made:
            return self._made[key]
        if key in snapshot.arrays:
            kept = snapshot.arrays[key][1]
            self._made[key] = _read_only(thing) if isinstance(kept, int) else copy_of(kept)
        elif key in snapshot.modules:
            self._made[key] = SimpleNamespace()
            self._unfilled.append(partial(self._fill_space, vars(self._made[key]), vars(thing)))
        elif key in snapshot.parts:
            self._made[key] = self._make(*snapshot.parts[key])
        return self._made.get(key, thing)

    def _make(self, thing: Any, kind: Kind, parts: list[Any]) -> Any:
        cls = type(thing)
        made: Any
        if kind is Kind.WRAPPER:
            return self._wrapper(thing, parts)
        if kind is Kind.SEQUENCE and isinstance(thing, tuple | frozenset):
            return getattr(cls, "_make", cls)(map(self._copy, parts))
        if kind is Kind.OBJECT:
            cls = self._copy(parts[0])
            try:
                made = SimpleNamespace() if cls is SimpleNamespace else object.__new__(cls)
            except TypeError:  # part of it is compiled
                return thing
        elif kind is Kind.CLASS:
            members = {
                name: member for name, member in vars(thing).items() if not _is_made_anew(name, member)
            }
            made = cls(thing.__name__, self._copy(parts[0]), members | {"__qualname__": thing.__qualname__})
            type.__setattr__(made, "__model_name__", members.get("__model_name__"))
        elif kind is Kind.FUNCTION:
            made = FunctionType(
                parts[0], self._space(thing.__globals__), thing.__name__, None, self._copy(parts[3])
            )
        elif kind is Kind.CELL:
            made = CellType()
        elif cls is defaultdict:
            made = defaultdict(thing.default_factory)
        else:
            made = deque(maxlen=thing.maxlen) if cls is deque else {} if cls is MappingProxyType else cls()
        self._unfilled.append(partial(self._fill, made, thing, kind, parts))
        return MappingProxyType(made) if cls is MappingProxyType else made

    def _fill(self, made: Any, thing: Any, kind: Kind, parts: list[Any]) -> None:
        parts = [self._copy(part) for part in parts]
        if kind is Kind.OBJECT:
            for name, member in _members(parts[1:]):
                if isinstance(getattr(type(made), name, None), MemberDescriptorType):
                    object.__setattr__(made, name, member)
                else:
                    vars(made)[name] = member
        elif kind is Kind.CLASS:
            members = dict(_members(parts[1:]))
            for name in [name for name in vars(made) if name not in members and not name.startswith("__")]:
                if name != "_abc_impl":
                    type.__delattr__(made, name)
            for name, member in members.items():
                if not _is_made_anew(name, member):
                    type.__setattr__(made, name, member)
        elif kind is Kind.FUNCTION:
            made.__defaults__, made.__kwdefaults__ = parts[1:3]
            vars(made).update(_members(parts[4:]))
        elif kind is Kind.CELL:
            for part in parts:
                made.cell_contents = part
        elif isinstance(made, dict | set):
            self._unhashed.append((made, _members(parts) if kind is Kind.MAPPING else parts))
        else:
            made.extend(parts)

    def _wrapper(self, thing: Any, parts: list[Any]) -> Any:
        if isinstance(thing, partial):
            made = partial(self._copy(parts[0]), *self._copy(parts[1]))
            keywords = map(self._copy, self._snapshot.parts[id(parts[2])][2])
            made.keywords.update(_members(list(keywords)))
            return made
        wrapper = type(thing)(*map(self._copy, parts))
        if isinstance(thing, cached_property):
            wrapper.attrname = thing.attrname
        return wrapper

    def _space(self, space: dict[str, Any]) -> dict[str, Any]:
        if id(space) not in self._spaces:
            self._spaces[id(space)] = made = dict(space)
            self._unfilled.append(partial(self._fill_space, made, space))
        return self._spaces[id(space)]

    def _fill_space(self, made: dict[str, Any], space: dict[str, Any]) -> None:
        _, members = self._snapshot.namespaces[id(space)]
        made.update(space, **{name: self._copy(member) for name, member in members.items()})


def _members(parts: list[Any]) -> list[tuple[Any, Any]]:
    half = len(parts) // 2
    return list(zip(parts[:half], parts[half:], strict=True))


def _is_made_anew(name: str, member: Any) -> bool:
    """Whether Python gives a new class its own version of this member."""
    return name == "_abc_impl" or isinstance(member, MemberDescriptorType | GetSetDescriptorType)


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
