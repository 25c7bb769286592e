"""Writing files so that a failure never damages an earlier one."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from fdsolve.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_REASONS = {
    errno.ENOSPC: "the disk is full. Free some space, or choose another folder",
    errno.EDQUOT: "the disk quota is used up. Free some space, or choose another folder",
    errno.EFBIG: "the file is larger than this system allows. Raise that limit, or choose another folder",
    errno.EACCES: "permission is denied. Choose another folder",
    errno.EROFS: "the disk is read-only. Choose another folder",
}


class WriteError(InputError, OSError):
    """A file cannot be written. It also serves where Python expects an OSError."""


def as_path(path: PathLike) -> Path:
    """A file's path, with a leading ~ expanded."""
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"path is {path!r}: give the name of a file.")
    return Path(os.path.expanduser(text))


def check_writable(path: PathLike) -> Path:
    """The path, if a file can be written there. Call it before long work."""
    target = as_path(path)
    try:
        obstacle = _obstacle(Path(os.path.realpath(target)))
    except OSError as error:
        obstacle = _reason(error)
    if obstacle:
        raise WriteError(f"Cannot write {target}: {obstacle}.")
    return target


def is_page(path: PathLike) -> bool:
    return as_path(path).suffix.lower() in (".html", ".htm")


def check_page_path(path: PathLike) -> Path:
    if not is_page(path):
        raise InputError(f"Cannot save a report as {as_path(path).name}: end the name with .html.")
    return check_writable(path)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` once the block ends well."""
    shown = check_writable(path)
    target = Path(os.path.realpath(shown))
    temporary = target.with_name(f".{target.stem[:32]}.{os.urandom(6).hex()}.part{shown.suffix[:16]}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with contextlib.suppress(OSError):  # there may be no earlier file, or no permissions on this disk
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except InputError:
        raise
    except OSError as error:
        raise WriteError(f"Cannot write {shown}: {_reason(error)}. Any earlier file is unchanged.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _obstacle(target: Path) -> str:
    folder = target.parent
    if target.is_dir():
        return "it is a folder. Give the name of a file"
    if not folder.is_dir():
        return f"there is no folder {folder}. Create it first"
    if target.exists() and not target.is_file():
        return "it is not an ordinary file. Choose another name"
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"the folder {folder} is not writable. Choose another folder"
    if target.exists() and not os.access(target, os.W_OK):
        return "the file is not writable. Choose another name"
    return ""


def _reason(error: OSError) -> str:
    return _REASONS.get(error.errno or 0) or error.strerror or str(error)
