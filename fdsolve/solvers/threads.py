"""Sharing a kernel's work among threads. The kernels release the interpreter lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One pool for each `process`, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="fdsolve")


def in_parallel(task: Callable[[tuple[int, int]], None], shares: int) -> None:
    """Run `task` on each share (index, count), the first in this thread."""
    if shares == 1:
        task((0, 1))
        return
    others = [_helpers(os.getpid()).submit(task, (share, shares)) for share in range(1, shares)]
    try:
        task((0, shares))
    finally:
        wait(others)
    for other in others:
        other.result()
