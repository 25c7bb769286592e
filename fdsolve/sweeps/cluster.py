"""Running on a Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from fdsolve.errors import InputError

CONNECT_WITHIN = 5  # seconds


@contextlib.contextmanager
def connected(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at `address`. Leaving withdraws unfinished work, and no more."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler is {address!r}: give its address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'fdsolve[dask]'.") from None
    try:
        client = Client(address.strip(), timeout=CONNECT_WITHIN, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error or type(error).__name__}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    try:
        if not client.nthreads():
            logging.getLogger("fdsolve").warning(
                "Waiting for workers: start them with `dask worker %s`.", address
            )
        yield as_executor(client)
    finally:
        client.close(timeout=1)


def as_executor(given: Any) -> Executor:
    """An executor as it is, or that of a Dask client. Equal cases must not be taken for one task."""
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if isinstance(given, type) or not callable(getattr(given, "submit", None)):
        raise InputError(f"executor is {given!r}: give a concurrent.futures executor, or a Dask client.")
    return given
