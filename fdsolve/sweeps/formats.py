"""The kinds of file in which a sweep is kept."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from fdsolve.errors import InputError
from fdsolve.output import PathLike, as_path
from fdsolve.sweeps import csv_file, journal

_FORMATS = {".csv": "csv_file", ".xlsx": "xlsx_file", ".h5": "hdf5_file", ".hdf5": "hdf5_file"}


def file_format(path: PathLike) -> ModuleType:
    """The module with `write` and `read` for this kind of file."""
    suffix = as_path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"A sweep cannot be kept in {path}: end the name with .csv, .xlsx or .h5.")
    return import_module(f"fdsolve.sweeps.{_FORMATS[suffix]}")


def is_csv(path: Path) -> bool:
    return file_format(path) is csv_file


def companion(path: Path) -> Path:
    """The file that may lie beside it: a CSV's design, or another's journal."""
    return csv_file.companion(path) if is_csv(path) else journal.companion(path)
