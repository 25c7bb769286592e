"""Running on a Dask cluster."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError, ThreadPoolExecutor
from functools import partial
from typing import Any

from fdsolve.errors import InputError

CONNECT_WITHIN = 5  # seconds
WATCH_EVERY = 0.2  # seconds
GONE = "the connection to the scheduler broke"


@contextlib.contextmanager
def connected(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at `address`. Leaving withdraws unfinished work, and no more."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler is {address!r}: give its address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install distributed.") from None
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _greet(address.strip())).result()
        client = Client(address.strip(), timeout=CONNECT_WITHIN, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    try:
        if not client.nthreads():
            logging.getLogger("fdsolve").warning(
                "Waiting for workers: start them with `dask worker %s`.", address
            )
        with _OnClient(client) as executor:
            yield executor
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Without the tracebacks that a client logs if it is closed while it tries to reconnect."""
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True
    try:
        with contextlib.suppress(TimeoutError):
            client.close(timeout=1)
    finally:
        log.disabled = disabled


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover a port that accepts the call and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_WITHIN):
        await (await connect(address, **arguments)).close()


def as_executor(given: Any) -> contextlib.AbstractContextManager[Executor]:
    """An executor or a Dask client, for one sweep. Both stay usable afterwards."""
    if hasattr(given, "get_executor"):
        return _OnClient(given)
    if isinstance(given, type) or not callable(getattr(given, "submit", None)):
        raise InputError(f"executor is {given!r}: give a concurrent.futures executor, or a Dask client.")
    return contextlib.nullcontext(given)


class _OnClient(Executor):
    """Dask's executor, whose futures all end if the scheduler goes. One being fetched would hang."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)  # equal cases stay apart
        self._pending: set[Future[Any]] = set()
        self._ended = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        if self._client.status != "running":
            raise BrokenExecutor(GONE)
        future: Future[Any] = Future()
        inner = self._executor.submit(function, *arguments, **keywords)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        inner.add_done_callback(partial(_pass_on, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended.set()
        if self._client.status == "running":
            self._executor.shutdown(wait=False)

    def _watch(self) -> None:
        while not self._ended.wait(WATCH_EVERY):
            for future in self._pending.copy() if self._client.status != "running" else ():
                with contextlib.suppress(InvalidStateError):
                    future.set_exception(BrokenExecutor(GONE))


def _pass_on(future: Future[Any], inner: Future[Any]) -> None:
    with contextlib.suppress(InvalidStateError):  # it was given up meanwhile
        if inner.cancelled():
            future.set_exception(BrokenExecutor("the scheduler cancelled it, or is gone"))
        elif type(inner.exception()).__name__ == "KilledWorker":
            future.set_exception(BrokenExecutor("every worker that tried it died"))
        elif isinstance(inner.exception(), ImportError):
            future.set_exception(
                InputError(
                    f"A worker cannot load the work ({inner.exception()}): install there the same Python, "
                    "fdsolve and libraries as here."
                )
            )
        elif inner.exception():
            future.set_exception(inner.exception())
        else:
            future.set_result(inner.result())
