"""A limit on the CPU time of a block of code in the main thread. It needs Unix signals."""

import _thread
import signal
import threading
import time

from numba.core.compiler_lock import global_compiler_lock

TICK = 0.02  # seconds


class TimeUp(BaseException):
    """Like an interrupt, it passes through `except Exception`."""


class CpuLimit:
    """Raises `TimeUp` once `used` passes `seconds`. Ticks at which Numba is compiling are not counted.

    A Python thread gives the ticks. A timer's signal can land on one of BLAS's threads, and a busy main
    thread then never hears of it.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds, self.used, self.running = seconds, 0.0, False

    def __enter__(self) -> None:
        self.last, self.running = time.process_time(), True
        self.handler = signal.signal(signal.SIGVTALRM, self._tick)
        self.clock = threading.Thread(target=self._keep_ticking, daemon=True)
        self.clock.start()

    def __exit__(self, *_: object) -> None:
        self.running = False
        self.used += time.process_time() - self.last
        self.clock.join()
        signal.signal(signal.SIGVTALRM, self.handler)

    def _keep_ticking(self) -> None:
        while self.running:
            time.sleep(TICK)
            _thread.interrupt_main(signal.SIGVTALRM)

    def _tick(self, *_: object) -> None:
        if not self.running:
            return
        before, self.last = self.last, time.process_time()
        compiling = global_compiler_lock.is_locked()
        self.used += 0.0 if compiling else self.last - before
        if self.used > self.seconds and not compiling:
            self.running = False
            raise TimeUp(f"not done in {self.seconds:g} s")
