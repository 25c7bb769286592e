"""Writing files so that a failure never damages an earlier one."""

import contextlib
import errno
import os
import shutil
import stat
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
    errno.ENAMETOOLONG: "the name is too long. Choose a shorter one",
    errno.ELOOP: "its links form a loop. Choose another name",
    errno.EROFS: "the disk is read-only. Choose another folder",
}
_OTHER_FORMATS = {
    *("csv", "tsv", "xls", "xlsb", "xlsm", "xlsx", "ods", "parquet", "feather", "arrow", "dta", "sav"),
    *("json", "jsonl", "toml", "yaml", "yml", "xml", "txt", "md", "tex", "py", "ipynb"),
    *("htm", "html", "pdf", "doc", "docx", "odt", "rtf", "ppt", "pptx"),
    *("png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "svg", "eps", "ps"),
    *("npy", "npz", "pkl", "pickle", "joblib", "mat", "rds", "rdata", "sqlite", "zarr"),
    *("zip", "tar", "gz", "tgz", "bz2", "xz", "zst", "7z"),
}


class WriteError(InputError, OSError):
    """A file cannot be written. It also serves where Python expects an OSError."""


def as_path(path: PathLike) -> Path:
    """A file's path, with a leading ~ expanded."""
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"path is {path!r}: give the name of a file.")
    return Path(os.path.expanduser(text))


def file_mode(path: Path) -> int:
    """Its `st_mode`, or 0 if there is nothing there. Any other fault is raised, which `Path.exists` hides."""
    try:
        return path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return 0


def is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return as_path(first).samefile(as_path(second))
    except OSError:
        return False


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


def check_solution_path(path: PathLike, remedy: str = "") -> Path:
    """Any name will do for a solution's HDF5 file, unless it promises another format."""
    if (target := as_path(path)).suffix.lower()[1:] in _OTHER_FORMATS:
        raise InputError(
            f"A solution is saved as HDF5, so it cannot be {target.name}: end the name with .h5{remedy}."
        )
    return check_writable(path)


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
        raise write_error(shown, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_error(path: Path, error: OSError) -> WriteError:
    return WriteError(f"Cannot write {path}: {_reason(error)}. Any earlier file is unchanged.")


def _obstacle(target: Path) -> str:
    folder, mode = target.parent, file_mode(target)
    if stat.S_ISDIR(mode):
        return "it is a folder. Give the name of a file"
    if not stat.S_ISDIR(file_mode(folder)):
        return f"there is no folder {folder}. Create it first"
    if mode and not stat.S_ISREG(mode):
        return "it is not an ordinary file. Choose another name"
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"the folder {folder} is not writable. Choose another folder"
    if mode and not os.access(target, os.W_OK):
        return "the file is not writable. Choose another name"
    return ""


def _reason(error: OSError) -> str:
    return _REASONS.get(error.errno or 0) or error.strerror or str(error)
