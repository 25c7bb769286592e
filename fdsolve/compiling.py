"""How kernels are compiled and cached."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_LAST_TESTED = (0, 68)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
uint64: Any = numba.uint64  # an unsigned index needs no check for wrapping round, so its loop can vectorise


def kernel(function: Callable[..., Any], options: dict[str, Any] = _OPTIONS) -> Any:
    """Compile on first use, and cache on disk if any cache folder is writable."""
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):
        if hasattr(compiled, "_cache") and numba.version_info.short <= _LAST_TESTED:
            compiled._cache = _QuickCache(function)
        else:
            compiled = numba.njit(cache=True, **options)(function)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Any:
    """One whose sums may be taken in any order, which lets them vectorise."""
    return kernel(function, _OPTIONS | {"fastmath": _OPTIONS["fastmath"] | {"reassoc"}})


class _QuickCache(FunctionCache):
    """Loads machine code without first importing all of numba's compiler, a quarter of a short run.

    That leans on numba's insides, so later versions than those tested use the plain cache.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("fdsolve."):
            self.announced = True
            logging.getLogger("fdsolve").warning(
                "fdsolve is compiling the kernels it needs; they are then cached."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
