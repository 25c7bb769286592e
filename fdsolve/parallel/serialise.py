"""Sending users' code to processes that cannot import it."""

import contextlib
import dataclasses
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from fdsolve.errors import InputError
from fdsolve.model.distributions import is_distribution
from fdsolve.model.origin import CATALOGUE, is_catalogue, is_users, is_users_module, reserve_catalogue
from fdsolve.text.neighbours import inner_imports
from fdsolve.version import VERSION

_REGISTRY_LOCK = threading.RLock()  # cloudpickle's list of modules to send whole is global
_MODULES_LOCK = threading.RLock()
_CACHED_FUNCTION = type(lru_cache(len))
_VERSIONS = f"Python {sys.version_info.major}.{sys.version_info.minor} and fdsolve {VERSION}"


class Parcel(NamedTuple):
    """Pickles of a thing and then of its neighbours, which only the same `versions` can open."""

    pickles: bytes
    uses_catalogue: bool
    versions: str = _VERSIONS

    def open(self) -> "Opened":
        if self.versions != _VERSIONS:
            raise InputError(
                f"A worker has {_VERSIONS}, but this run has {self.versions}: install the same there."
            )
        if self.uses_catalogue:
            reserve_catalogue()
        unpickler = pickle.Unpickler(io.BytesIO(self.pickles))
        opened = Opened(unpickler.load(), {})
        while more := unpickler.load():
            opened.neighbours.update(more)
        return opened


class Opened(NamedTuple):
    """`neighbours` are the user's modules that the thing's functions import when they run."""

    thing: Any
    neighbours: dict[str, ModuleType]

    def call(self, item: Parcel) -> Any:
        argument = item.open()
        with _importable(self.neighbours | argument.neighbours):
            return self.thing(argument.thing)


@contextlib.contextmanager
def _importable(modules: dict[str, ModuleType]) -> Iterator[None]:
    """Only for a while, since a cluster's worker also serves other runs."""
    with _MODULES_LOCK if modules else contextlib.nullcontext():
        others = {name: sys.modules[name] for name in modules if name in sys.modules}
        sys.modules.update(modules)
        try:
            yield
        finally:
            for name in modules:
                sys.modules.pop(name, None)
            sys.modules.update(others)


class _Pickler(cloudpickle.Pickler):
    """Left to itself, `scipy.stats.Normal(mu=1, sigma=2)` comes back as a standard normal."""

    def __init__(self) -> None:
        super().__init__(file := io.BytesIO())
        self._file, self._uses_catalogue = file, False
        self._neighbours: dict[str, ModuleType] = {}

    def parcel(self, thing: Any, *, neighbours: bool = False) -> Parcel:
        self.dump(thing)
        while neighbours and self._neighbours:
            more, self._neighbours = self._neighbours, {}
            self.dump(more)
        self.dump(None)
        return Parcel(self._file.getvalue(), self._uses_catalogue)

    def reducer_override(self, thing: Any) -> Any:
        if is_distribution(thing) and type(thing).__name__ == "Normal":
            return object.__new__, (type(thing),), vars(thing)
        if type(thing) is cached_property:  # which holds a lock before Python 3.12
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        if CATALOGUE in sys.modules and is_catalogue(_home(thing)):
            self._uses_catalogue = True
        return super().reducer_override(thing)


class _Packer(_Pickler):
    """Has each of the user's modules sent whole, from when it is first met."""

    def __init__(self) -> None:
        super().__init__()
        self._registered: list[ModuleType] = []

    def parcel(self, thing: Any, *, neighbours: bool = False) -> Parcel:
        with _REGISTRY_LOCK:
            try:
                return super().parcel(thing, neighbours=neighbours)
            finally:
                for module in self._registered:
                    cloudpickle.unregister_pickle_by_value(module)

    def reducer_override(self, thing: Any) -> Any:
        if thing is dataclasses.MISSING:  # a copy would not be recognised
            return getattr, (dataclasses, "MISSING")
        if isinstance(thing, ModuleType) and is_users_module(thing):  # another may have taken its name
            members = {name: member for name, member in vars(thing).items() if name != "__builtins__"}
            return ModuleType, (thing.__name__,), members
        name = _home(thing)
        if name and is_users(name):
            if isinstance(thing, _CACHED_FUNCTION):
                return _cached, (thing.__wrapped__, thing.cache_parameters())
            if name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self._registered.append(sys.modules[name])
        if isinstance(thing, FunctionType) and (is_users(name) or is_catalogue(name)):
            self._neighbours |= inner_imports(thing)
        return super().reducer_override(thing)


class _Namer(_Pickler):
    """Sends the names of modules that can be imported, which a file that was merely run cannot."""

    def reducer_override(self, thing: Any) -> Any:
        module = sys.modules.get(name := _home(thing) or "")
        if module and name != "__main__" and module.__spec__ is None and is_users(name):
            raise pickle.PicklingError(f"{name} cannot be imported")
        return super().reducer_override(thing)


def _home(thing: Any) -> str | None:
    """The module under whose name a thing would be pickled."""
    if isinstance(thing, ModuleType):
        return thing.__name__
    return thing.__module__ if isinstance(thing, type | FunctionType | _CACHED_FUNCTION) else None


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def pack(thing: Any) -> Parcel:
    """With as much of the user's code as can be sent: at the least, the names of its modules."""
    with contextlib.suppress(Exception):
        return _Packer().parcel(thing, neighbours=True)
    try:
        return _Packer().parcel(thing)
    except Exception as error:
        with contextlib.suppress(Exception):
            return _Namer().parcel(thing)
        raise InputError(
            f"The model cannot be sent to another process ({error}). Open files, locks and connections "
            "inside its methods instead of keeping them."
        ) from error
