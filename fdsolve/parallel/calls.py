"""One call of a function, as it is handed to an executor."""

import pickle
import threading
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

from fdsolve.parallel.child import Child
from fdsolve.parallel.serialise import Parcel, pack

IDLE = 2.0  # seconds for which a process waits for its thread's next call
_idle: dict[int, tuple[Parcel, float, Child, threading.Timer]] = {}  # by thread


class Serialised:
    """A function that is packed once, and only if it has to travel. A call may take `timeout` seconds."""

    def __init__(self, function: Callable[[Any], Any], timeout: float | None = None) -> None:
        self.function, self.timeout = function, timeout

    @cached_property
    def packed(self) -> Parcel:
        return pack(self.function)


class Call:
    """A function with its argument, which survives any executor's pickling."""

    def __init__(self, serialised: Serialised, item: Any) -> None:
        self._serialised, self._item = serialised, item

    def __call__(self) -> Any:
        if self._serialised.timeout is None:
            return self._serialised.function(self._item)
        return _run(*self._packed())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (pickle.loads, pickle.dumps(_RunOnLoading(self._packed())))

    def _packed(self) -> tuple[Parcel, Parcel, float | None]:
        return self._serialised.packed, pack(self._item), self._serialised.timeout


class _RunOnLoading:
    """A call travels as plain bytes. So a scheduler on the way needs neither fdsolve nor the user's code,
    and a worker that cannot load them fails the call instead of dying.
    """

    def __init__(self, arguments: tuple[Parcel, Parcel, float | None]) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, self._arguments


def _run(function: Parcel, item: Parcel, timeout: float | None) -> Any:
    return _opened(function).call(item) if timeout is None else _in_child(function, item, timeout)


_opened = lru_cache(maxsize=4)(Parcel.open)


def _in_child(function: Parcel, item: Parcel, timeout: float) -> Any:
    """An executor's own worker cannot be stopped, so the call goes to a process that can."""
    thread = threading.get_ident()
    child = _waiting(thread, function, timeout)
    try:
        if child is None:
            child = Child(speaks=False, timeout=timeout)
            child.ask(function)
        result = child.ask(item)
    except BaseException:
        if child:
            child.close()
        raise
    timer = threading.Timer(IDLE, _waiting, [thread])
    timer.daemon = True
    _idle[thread] = function, timeout, child, timer
    timer.start()
    return result


def _waiting(thread: int, *wanted: Any) -> Child | None:
    """The thread's idle process, if it has the function and the limit that are wanted. Any other is ended."""
    if (entry := _idle.pop(thread, None)) is None:
        return None
    _, _, child, timer = entry
    timer.cancel()
    if entry[:2] == wanted:
        return child
    child.close()
    return None
