"""Calling one function on many items, on all cores or on any executor."""

import logging
import math
import operator
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from fdsolve.driver.settings import available_cores
from fdsolve.errors import InputError, machine_fault
from fdsolve.model.parameters import Range
from fdsolve.parallel.calls import Call, Serialised
from fdsolve.parallel.child import Child, Died
from fdsolve.parallel.serialise import pack

Item = TypeVar("Item")
Result = TypeVar("Result")

FEW_ITEMS = 100  # up to this many, the calling process starts on them itself
PATIENCE = 1.5  # seconds for which it does so alone, which is a little more than starting a worker costs
IN_FLIGHT = 512  # items handed to an executor whose size is unknown
UNREAD = 64  # results by which the workers may run ahead of the caller
WORKERS = Range(at_least=1, at_most=4096)
WAKE = 0.2  # seconds; on Windows a wait cannot be interrupted by Ctrl-C


@dataclass(frozen=True)
class Lost:
    """Stands for the result of an item whose worker died, or ran out of time, memory or disk."""

    reason: str


def checked_workers(workers: Any, **alternatives: Any) -> int | None:
    """The number of processes, if it is given. It excludes the `alternatives`, as they do each other."""
    if sum(choice is not None for choice in (workers, *alternatives.values())) > 1:
        *others, last = "workers", *alternatives
        raise InputError(f"Give only one of {', '.join(others)} and {last}.")
    if workers is None:
        return None
    WORKERS.check("workers", workers)
    return int(workers)


def checked_timeout(timeout: Any) -> float | None:
    """The seconds that an item may take, or None if there is no limit."""
    if timeout is not None:
        Range(above=0, infinite=True).check("timeout", timeout)
    return None if timeout in (None, math.inf) else float(timeout)


def map_unordered(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Executor | None = None,
    *,
    workers: int | None = None,
    timeout: float | None = None,
) -> Generator[tuple[int, Result | Lost], None, None]:
    """Yield (index, function(items[index])) as results arrive, with `Lost` where a worker failed.

    Without an executor the work goes to `workers` processes, each with one BLAS thread; `function`
    should solve with threads=1. By default there is one for each core, and a short job is done in
    this process. An exception from `function` is raised here. Closing the generator stops the work.
    An item may take `timeout` seconds, and is then never done in this process, which could not stop it.
    """
    serialised = Serialised(function, timeout)
    if executor is not None:
        yield from _on_executor(serialised, items, executor)
        return
    with _Pool(serialised, items) as pool:
        begin_here = not workers and timeout is None and len(items) <= FEW_ITEMS
        yield from pool.run(min(workers or available_cores(), len(items)), begin_here)


def _attempt(call: Callable[[Any], Any], argument: Any) -> Any:
    """The result, or `Lost` if the worker is at fault and not the item."""
    try:
        return call(argument)
    except CancelledError:
        return Lost("the executor cancelled it")
    except (Died, BrokenExecutor) as error:
        return Lost(" ".join(str(error).split()))
    except Exception as error:
        if (fault := machine_fault(error)) is None:
            raise
        reason = "out of memory" if isinstance(fault, MemoryError) else type(fault).__name__
        return Lost(" ".join(f"{reason}: {fault}".split()).removesuffix(":"))


class _Pool:
    """One thread for each worker process hands it one item at a time, and replaces it if it fails."""

    def __init__(self, serialised: Serialised, items: Sequence[Any]) -> None:
        self._serialised, self._items = serialised, items
        self._untaken = iter(range(len(items)))
        self._arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()  # (index, result), an error, or None
        self._threads: list[threading.Thread] = []
        self._children: list[Child] = []
        self._lock = threading.Lock()
        self._room = threading.Semaphore(UNREAD)
        self._ready, self._closed = threading.Event(), threading.Event()

    def __enter__(self) -> "_Pool":
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._closed.set()
            for child in self._children:
                child.kill()
        for thread in self._threads:
            thread.join()

    def run(self, count: int, begin_here: bool) -> Iterator[tuple[int, Any]]:
        if begin_here:
            self._start(count - 1, PATIENCE)
            yield from self._work_here(until=self._ready)
        if not begin_here or self._ready.is_set():
            self._start(count - len(self._threads), 0.0)
            yield from self._collect()
        yield from self._work_here(until=self._closed)  # whatever no worker could take

    def _work_here(self, until: threading.Event) -> Iterator[tuple[int, Any]]:
        while not until.is_set() and (index := self._take()) is not None:
            yield index, _attempt(self._serialised.function, self._items[index])

    def _collect(self) -> Iterator[tuple[int, Any]]:
        for _ in self._threads:
            while (arrival := _next(self._arrivals)) is not None:
                if isinstance(arrival, BaseException):
                    raise arrival
                yield arrival
                self._room.release()

    def _take(self) -> int | None:
        with self._lock:
            return None if self._closed.is_set() else next(self._untaken, None)

    def _start(self, count: int, delay: float) -> None:
        for _ in range(count):
            self._room.release()
            thread = threading.Thread(target=self._feed, args=(delay, not self._threads), daemon=True)
            thread.start()
            self._threads.append(thread)

    def _feed(self, delay: float, first: bool) -> None:
        try:
            self._closed.wait(delay)
            while self._feed_one_child(first):
                pass
        except BaseException as error:
            self._arrivals.put(error)
        finally:
            self._arrivals.put(None)

    def _feed_one_child(self, first: bool) -> bool:
        """Whether the child failed at its work, so that another is needed."""
        child = self._hire(first)
        if child is None:
            return False
        self._ready.set()
        try:
            while self._has_room() and (index := self._take()) is not None:
                self._arrivals.put((index, result := _attempt(child.ask, pack(self._items[index]))))
                if isinstance(result, Lost):
                    return True
            return False
        finally:
            child.close()

    def _has_room(self) -> bool:
        while not self._room.acquire(timeout=WAKE):
            if self._closed.is_set():
                return False
        return True

    def _hire(self, first: bool) -> Child | None:
        """A worker that holds the function, or None if there can be none."""
        child = None
        try:
            with self._lock:
                if self._closed.is_set():
                    return None
                packed, child = self._serialised.packed, Child(first, self._serialised.timeout)
                self._children.append(child)
            child.ask(packed)
        except Exception as error:
            if child:
                child.close()
            if self._serialised.timeout is not None and not self._closed.is_set():
                raise InputError(
                    f"timeout needs worker processes, and one could not start: {error}"
                ) from error
            if first and not self._closed.is_set():
                logging.getLogger("fdsolve").warning(
                    "A worker could not start, so this will be slower: %s", error
                )
            return None
        return child


def _next(arrivals: "queue.SimpleQueue[Any]") -> Any:
    while True:
        try:
            return arrivals.get(timeout=WAKE)
        except queue.Empty:
            continue


def _on_executor(
    serialised: Serialised, items: Sequence[Any], executor: Executor
) -> Iterator[tuple[int, Any]]:
    untaken = iter(range(len(items)))
    window = 4 * getattr(executor, "_max_workers", 0) or IN_FLIGHT
    pending: dict[Future[Any], int] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    try:
        for _ in range(len(items)):
            for index in islice(untaken, window - len(pending)):
                future = _submitted(executor, Call(serialised, items[index]))
                pending[future] = index
                future.add_done_callback(finished.put)
            future = _next(finished)
            yield pending.pop(future), _attempt(operator.call, future.result)
    finally:
        for future in pending:
            future.cancel()


def _submitted(executor: Executor, call: Call) -> Future[Any]:
    try:
        return executor.submit(operator.call, call)
    except Exception as error:  # it is broken, shut down or disconnected
        refused: Future[Any] = Future()
        refused.set_result(Lost(f"the executor refused it ({' '.join(str(error).split())})"))
        return refused
