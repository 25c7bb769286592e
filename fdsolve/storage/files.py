"""Creating and opening our HDF5 files safely."""

import contextlib
import io
import math
import mmap
import numbers
import stat
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import h5py

from fdsolve.errors import InputError
from fdsolve.output import PathLike, as_path, file_mode, replacing
from fdsolve.version import FORMAT_VERSION, VERSION

Kind = Literal["solution", "sweep"]

_LOADERS = {"solution": "fd.load", "sweep": "fd.load_sweep"}
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
_HEADER_BYTES = 2**20  # the root's first attributes lie well within these
_DEEPEST_GROUP = 64
_BYTES_PER_OBJECT = 4096
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError, ArithmeticError)


@contextlib.contextmanager
def writing(path: PathLike, kind: Kind) -> Iterator[h5py.File]:
    """A new file, marked with its kind and versions, which takes the place of `path` when it is complete.

    It is built in memory, because the HDF5 library does not recover from a failed write.
    """
    with replacing(path) as temporary:
        image = io.BytesIO()
        with h5py.File(image, "w", libver=("v108", "v108"), track_order=True) as file:
            file.attrs.update(fdsolve_kind=kind, format_version=FORMAT_VERSION, fdsolve_version=VERSION)
            yield file
        temporary.write_bytes(image.getbuffer())


@contextlib.contextmanager
def reading(path: PathLike, kind: Kind, memory: float) -> Iterator[h5py.File]:
    """An open file of this kind that is self-contained, and whose arrays fit in `memory` bytes.

    Whatever the block trips over, such as a missing array, becomes an InputError that names the file.
    """
    source = as_path(path)
    with _opened(source) as file:
        if (found := _kind(file, source)) != kind:
            raise InputError(f"{source} holds a {found}, not a {kind}: open it with {_LOADERS[found]}.")
        _check_heaps(source, source.stat().st_size)
        _check_contents(file, source, memory)
        yield file


def kind_of_file(source: Path) -> str:
    """Whether one of our files holds a "solution" or a "sweep"."""
    with _opened(source) as file:
        return _kind(file, source)


@contextlib.contextmanager
def _opened(source: Path) -> Iterator[h5py.File]:
    """Python opens it, since HDF5 would take a lock, which many network disks refuse."""
    _check_signature(source)
    try:
        with source.open("rb") as stream, h5py.File(stream, "r") as file:
            _check_heaps(source, _HEADER_BYTES)
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged or incomplete ({error}). Copy it again, or solve and save again."
        ) from error


def _check_signature(source: Path) -> None:
    try:
        if not stat.S_ISREG(mode := file_mode(source)):
            reason = "it is not a file" if mode else "there is no such file"
            raise InputError(f"Cannot read {source}: {reason}. Check the path.")
        with source.open("rb") as file:
            start = file.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from error
    if start != _SIGNATURE:
        raise InputError(
            f"{source} is {'not an HDF5 file' if start else 'empty'}: give one saved by fdsolve."
        )


def _check_heaps(source: Path, within: int) -> None:
    """Walk the heaps that hold a file's text. They have no checksum, and HDF5 hangs on a zeroed entry."""
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(_HEAP_SIGNATURE, 0, within)
        while start >= 0:
            end, entry = start + int.from_bytes(data[start + 8 : start + 16], "little"), start + 16
            while entry + 16 <= end:
                number, size = struct.unpack("<H6xQ", data[entry : entry + 16].ljust(16, b"\0"))
                step = 16 + size + -size % 8 if number else size  # entry 0 is the free space
                if not 16 <= step <= end - entry:
                    raise ValueError("its text is corrupt")
                entry += step
            start = data.find(_HEAP_SIGNATURE, entry, within)


def _kind(file: h5py.File, source: Path) -> str:
    found, version = file.attrs.get("fdsolve_kind"), file.attrs.get("format_version")
    if not isinstance(found, str) or not isinstance(version, numbers.Integral) or int(version) < 1:
        raise InputError(f"{source} is an HDF5 file, but not one of fdsolve's: give one saved by fdsolve.")
    if int(version) > FORMAT_VERSION or found not in _LOADERS:
        raise InputError(
            f"{source} is in a newer format (version {version}); fdsolve {VERSION} reads solutions and "
            f"sweeps up to format version {FORMAT_VERSION}. Upgrade fdsolve."
        )
    return found


def _check_contents(file: h5py.File, source: Path, memory: float) -> None:
    """Look at every object's description, without following a link or reading an array."""
    needed, seen, groups = 0, {file["/"].id}, [(file["/"], 0)]
    while groups:
        group, depth = groups.pop()
        for name in group:
            if group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
                raise _refusal(source, f"{name!r} is a link")
            member = group[name]
            if member.id in seen or depth > _DEEPEST_GROUP:
                raise _refusal(source, f"{name!r} is a second name for an object, or is nested too deep")
            seen.add(member.id)
            needed += _BYTES_PER_OBJECT
            if isinstance(member, h5py.Group):
                groups.append((member, depth + 1))
            elif oddity := _oddity(member):
                raise _refusal(source, f"{name!r} {oddity}")
            else:
                needed += max(map(math.prod, (member.shape, member.chunks or ()))) * member.dtype.itemsize
            if needed > memory:
                raise InputError(
                    f"{source} needs memory={needed:.3g} bytes or more, above the limit of {memory:.3g}. "
                    "If you trust the file, pass limits=fd.Limits(memory=...)."
                )


def _oddity(member: Any) -> str:
    if not isinstance(member, h5py.Dataset) or member.shape is None:
        return "is not an array"
    layout = member.id.get_create_plist()
    if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
        return "keeps its data in another file"
    if not {layout.get_filter(k)[0] for k in range(layout.get_nfilters())} <= _FILTERS:
        return "needs a filter other than gzip"
    if member.dtype.kind not in "biuf" and not h5py.check_string_dtype(member.dtype):
        return "holds neither numbers nor text"
    return ""


def _refusal(source: Path, reason: str) -> InputError:
    return InputError(f"{source} is not loaded: {reason}, which fdsolve never writes. Use the original file.")
