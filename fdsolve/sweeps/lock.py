"""One writer at a time for a sweep's file.

The lock is the operating system's, on a hidden file beside it, so it ends with its process however that ends.
"""

import contextlib
import errno
import hashlib
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from fdsolve.errors import InputError
from fdsolve.output import write_error

_held: set[int] = set()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Raises `InputError` if another sweep, in any process, holds this file."""
    target = Path(os.path.realpath(path))
    name = target.name.casefold()  # some disks ignore the case
    marker = target.with_name(f".{name[:32]}.{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}.lock")
    descriptor = _acquired(marker, path)
    _held.add(descriptor)
    try:
        yield
    finally:
        _remove(marker)  # first, or the next sweep could lock a file that is about to go
        _held.discard(descriptor)
        os.close(descriptor)
        if sys.platform == "win32":  # which removes no file that is open
            _remove(marker)


def _acquired(marker: Path, path: Path) -> int:
    while True:
        try:
            theirs = marker.exists() and not os.access(marker, os.W_OK)
            descriptor = os.open(marker, os.O_RDONLY if theirs else os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise write_error(path, error) from error
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(descriptor)
                raise InputError(
                    f"Another sweep is writing {path}. Wait for it to end, or give out another name."
                ) from None
            logging.getLogger("fdsolve").warning(
                "%s cannot be locked (%s): see that no other sweep writes it.", path, error.strerror
            )
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), marker.stat()):
                return descriptor
        os.close(descriptor)  # its holder removed it meanwhile


def _remove(marker: Path) -> None:
    with contextlib.suppress(OSError):
        marker.unlink()


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _let_go() -> None:
        """A forked worker may outlive its sweep."""
        while _held:
            os.close(_held.pop())

    os.register_at_fork(after_in_child=_let_go)
