"""A limit on the CPU time of a block of code. It needs Unix signals."""

import signal
import time

from numba.core.compiler_lock import global_compiler_lock

TICK = 0.02  # seconds


class TimeUp(BaseException):
    """Like an interrupt, it passes through `except Exception`."""


class CpuLimit:
    """Raises `TimeUp` once `used` passes `seconds`. Ticks at which Numba is compiling are not counted."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.used = seconds, 0.0

    def __enter__(self) -> None:
        self.last = time.process_time()
        self.handler = signal.signal(signal.SIGVTALRM, self._tick)
        signal.setitimer(signal.ITIMER_VIRTUAL, TICK)

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGVTALRM, signal.SIG_IGN)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, self.handler)
        self.used += time.process_time() - self.last

    def _tick(self, *_: object) -> None:
        before, self.last = self.last, time.process_time()
        compiling = global_compiler_lock.is_locked()
        self.used += 0.0 if compiling else self.last - before
        if self.used > self.seconds and not compiling:
            raise TimeUp(f"not done in {self.seconds:g} s")
        signal.setitimer(signal.ITIMER_VIRTUAL, TICK)
