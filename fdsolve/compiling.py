"""How kernels are compiled and cached."""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from fdsolve import time_limit
from fdsolve.introspection import names_in

_LAST_TESTED = (0, 68)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
_CONSTANTS = int | float | complex | str | tuple | np.ndarray | np.generic
_SOURCES: dict[Callable[..., Any], bytes] = {}  # by kernel, a digest of its file and this one, as imported
uint64: Any = numba.uint64  # an unsigned index needs no check for wrapping round, so its loop can vectorise


def kernel(function: Callable[..., Any], options: dict[str, Any] = _OPTIONS) -> Any:
    """Compile on first use, and cache on disk if any cache folder is writable."""
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # there is no such folder, or no source
        _SOURCES[function] = _file_digest(__file__) + _file_digest(function.__code__.co_filename)
        compiled._cache = _Cache(function)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Any:
    """One whose sums may be taken in any order, which lets them vectorise."""
    return kernel(function, _OPTIONS | {"fastmath": _OPTIONS["fastmath"] | {"reassoc"}})


class _Cache(FunctionCache):
    """numba's cache, in which any fault only costs a compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFile(self._cache_file, function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            if numba.version_info.short > _LAST_TESTED:
                return super().load_overload(sig, target_context)
            # Without first importing all of numba's compiler, which is a quarter of a short run.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_once(
                f"The kernels cannot be cached ({error.strerror}), so each run will compile them. "
                "Make room, or set NUMBA_CACHE_DIR to another folder."
            )


class _SealedFile:
    """Keeps each entry with a digest of its key, its machine code, and all the source that went into it.

    numba checks only the kernel's own file. It also writes the index before the code, so that a full disk,
    or a second process, can leave the index pointing at other code.
    """

    def __init__(self, file: Any, function: Callable[..., Any]) -> None:
        self._file, self._function, self.flush = file, function, file.flush

    def load(self, key: Any) -> Any:
        seal, code = self._file.load(key) or (None, b"")
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        entry = self._seal(key, code), code
        try:
            self._file.save(key, entry)
        except Exception:  # the index may be damaged
            self._file.flush()
            self._file.save(key, entry)

    def _seal(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(
            b"".join([repr(key).encode(), code, *_ingredients(self._function, [])])
        ).digest()


def _ingredients(function: Callable[..., Any], seen: list[Any]) -> Iterator[bytes]:
    """The source of a kernel and of those that it calls, and the constants that are compiled into them."""
    seen.append(function)
    yield _SOURCES.get(function, b"")
    names, spaces = sorted(names_in(function.__code__)), [function.__globals__]
    for space in spaces:
        for member in (space[name] for name in names if name in space):
            if isinstance(member, _CONSTANTS):
                yield repr(member.tolist() if isinstance(member, np.ndarray) else member).encode()
            elif isinstance(member, ModuleType | SimpleNamespace):
                if member not in (np, numba) and not any(vars(member) is known for known in spaces):
                    spaces.append(vars(member))
            elif (called := getattr(member, "py_func", None)) and called not in seen:
                yield from _ingredients(called, seen)


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


@cache
def _say_once(text: str) -> None:
    logging.getLogger("fdsolve").warning(text)


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("fdsolve."):
            _say_once("fdsolve is compiling the kernels it needs; they are then cached.")

    def on_end(self, ended: Any) -> None:
        pass


class _Timekeeper(event.Listener):
    """Compiling a kernel, or loading it, does not count towards the time limit of a case."""

    def __init__(self) -> None:
        self._left: list[float | None] = []  # plain numbers: after a Ctrl-C, a start may have no end

    def on_start(self, started: Any) -> None:
        self._left.append(time_limit.pause())

    def on_end(self, ended: Any) -> None:
        if self._left:  # unless it began before this module was imported
            time_limit.resume(self._left.pop())


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _Timekeeper())
