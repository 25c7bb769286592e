"""Sending users' code to processes that cannot import it."""

import contextlib
import dataclasses
import io
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from fdsolve.errors import InputError
from fdsolve.model.distributions import is_distribution
from fdsolve.model.origin import is_users

_REGISTRY_LOCK = threading.Lock()  # cloudpickle's list of modules to send whole is global


class _Pickler(cloudpickle.Pickler):
    """Left to itself, `scipy.stats.Normal(mu=1, sigma=2)` comes back as a standard normal."""

    def reducer_override(self, thing: Any) -> Any:
        if is_distribution(thing) and type(thing).__name__ == "Normal":
            return object.__new__, (type(thing),), vars(thing)
        return super().reducer_override(thing)


class _Packer(_Pickler):
    """Has each of the user's modules sent whole, from when it is first met."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[ModuleType] = []

    def reducer_override(self, thing: Any) -> Any:
        if thing is dataclasses.MISSING:  # a copy would not be recognised
            return getattr, (dataclasses, "MISSING")
        if isinstance(thing, type | FunctionType | ModuleType):
            name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
            if (
                name in sys.modules
                and is_users(name)
                and name not in cloudpickle.list_registry_pickle_by_value()
            ):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.modules.append(sys.modules[name])
        return super().reducer_override(thing)


def pickled(thing: Any) -> bytes:
    """A pickle that has only the names of modules that can be imported."""
    _Pickler(buffer := io.BytesIO()).dump(thing)
    return buffer.getvalue()


def pack(thing: Any) -> bytes:
    """A pickle that carries the user's code itself or, if that fails, the names of its modules."""
    buffer = io.BytesIO()
    packer = _Packer(buffer)
    with _REGISTRY_LOCK, contextlib.suppress(Exception):
        try:
            packer.dump(thing)
            return buffer.getvalue()
        finally:
            for module in packer.modules:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return pickled(thing)
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to another process ({error}). Open files, locks and connections "
            "inside its methods instead of keeping them."
        ) from error


class Serialised:
    """A function that is packed once, and only if it has to travel."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    @cached_property
    def packed(self) -> bytes:
        return pack(self.function)


class Call:
    """A function with its argument, which survives any executor's pickling."""

    def __init__(self, serialised: Serialised, item: Any) -> None:
        self._serialised, self._item = serialised, item

    def __call__(self) -> Any:
        return self._serialised.function(self._item)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PackedCall, (self._serialised.packed, pack(self._item))


class _PackedCall:
    """Unpacked only when it is called, so that a scheduler on the way never runs the user's code."""

    def __init__(self, function: bytes, item: bytes) -> None:
        self._function, self._item = function, item

    def __call__(self) -> Any:
        return _unpacked(self._function)(pickle.loads(self._item))


_unpacked = lru_cache(maxsize=4)(pickle.loads)
