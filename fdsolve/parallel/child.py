"""A worker process, and the handle by which its parent feeds it.

Workers are fresh interpreters: a fork is unsafe beside threads, and multiprocessing's spawn would run
the user's script again. A worker ends as soon as its input closes, so it never outlives its parent.
"""

import contextlib
import gc
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from typing import IO, Any

import cloudpickle

from fdsolve import time_limit
from fdsolve.parallel.serialise import Parcel

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Child:
    """A worker. The first message gives it a function, and each later one an argument.

    Only the one that `speaks` logs, so that a notice is not repeated for each core.
    It ends itself if an argument takes more than `timeout` seconds.
    """

    def __init__(self, speaks: bool, timeout: float | None = None) -> None:
        self._timeout, self._killed = timeout, False
        environment = {
            **os.environ,
            **dict.fromkeys((*_THREAD_COUNTS, "NUMBA_NUM_THREADS"), "1"),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({speaks}, {timeout})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C goes to the parent alone
        )

    def ask(self, parcel: Parcel) -> Any:
        """The reply. Raises what the function raised, or `Died`."""
        assert self._process.stdin and self._process.stdout
        began = time.monotonic()
        try:
            _send(self._process.stdin, pickle.dumps(parcel))
            returned, reply = pickle.loads(_receive(self._process.stdout))
        except (OSError, EOFError):
            code = self._process.wait()
            if code == 1 and self._timeout and time.monotonic() - began >= self._timeout:
                raise Died(f"it passed the time limit of {self._timeout:g} s") from None
            ending = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
            raise Died(f"its process {ending}") from None
        if not returned:
            raise reply
        return reply

    def kill(self) -> None:
        """With any process that the function has started."""
        if not self._killed and hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._killed = True  # its number may be used again
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self._process:
            pass


class Died(Exception):
    """The worker's process ended before it replied."""


def serve(speaks: bool, timeout: float | None) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a model prints must not mix with the replies
    logging.getLogger("fdsolve").disabled = not speaks
    gc.set_threshold(50_000)  # searching numba's modules for garbage would slow the start by a third
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    function = None
    while True:
        parcel = pickle.loads(inbox.get())
        try:
            if function is None:
                function, result = parcel.open(), None
            else:
                with time_limit.within(timeout):
                    result = function.call(parcel)
            reply = cloudpickle.dumps((True, result))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            reply = cloudpickle.dumps((False, error))
        sys.stdout.flush()
        with contextlib.suppress(BrokenPipeError):
            _send(replies, reply)


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    with contextlib.suppress(EOFError):
        while True:
            inbox.put(_receive(requests))
    os._exit(0)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    if not size or len(message) < size:
        raise EOFError
    return message
