"""HDF5 groups whose arrays have named axes, and whose `index` attribute says which member is which.

Users' names may be anything, so members get safe names that are close to them. The index, in JSON,
has the exact ones.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from fdsolve.arrays import Array
from fdsolve.text.values import jsonable

_COMPACT_BYTES = 16_000  # smaller arrays sit in their header, which has a checksum of its own
_LONGEST_NAME = 60
_TYPES = {float: ("f", 8), int: ("i", 8), bool: ("i", 1)}  # as stored: kind and bytes


def to_json(data: Any) -> str:
    return json.dumps(jsonable(data), allow_nan=False)


def storable(text: object) -> str:
    """Text without the characters that HDF5 cannot hold."""
    return str(text).encode(errors="replace").decode().replace("\0", "?")


def new_dataset(group: h5py.Group, link: str, values: Array) -> h5py.Dataset:
    """Text, or numbers under a checksum. A mask becomes int8."""
    options: dict[str, Any] = {"compression": 1, "shuffle": True, "fletcher32": True}
    if values.dtype == object:
        options = {"dtype": h5py.string_dtype()}
    elif values.nbytes <= _COMPACT_BYTES:
        options = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
        options["dcpl"].set_layout(h5py.h5d.COMPACT)
    data = values.astype(np.int8) if values.dtype == bool else values
    return group.create_dataset(link, data=data, track_order=True, **options)


class NewFolder:
    """A group being written. No axis takes the name of one further up, which xarray would align it with."""

    def __init__(self, group: h5py.Group, inherited: frozenset[str] = frozenset()) -> None:
        self.group, self._axes = group, inherited

    def folder(self, name: str) -> tuple[str, "NewFolder"]:
        link = self._free(name, self._axes)
        return link, NewFolder(self.group.create_group(link, track_order=True), self._axes)

    def axis(self, name: str, levels: Any, *, prefix: str = "", shared: bool = False, **notes: str) -> str:
        """A coordinate. One that is `shared` repeats that of a group further up."""
        wanted = f"{prefix}_{name}" if prefix and name in self._axes else name
        link = name if shared else self._free(wanted, self._axes)
        self._create(link, np.asarray(levels), notes).make_scale(link)
        self._axes |= {link}
        return link

    def array(self, name: str, values: Any, axes: Sequence[str], **notes: str) -> str:
        link, scales = self._free(name), [self.group[axis] for axis in axes]
        values = np.broadcast_to(values, [len(scale) for scale in scales])
        dataset = self._create(link, values, notes)
        for dimension, scale in zip(dataset.dims, scales, strict=True):
            dimension.attach_scale(scale)
        return link

    def describe(self, **index: Any) -> None:
        self.group.attrs["index"] = to_json(index)

    def _free(self, name: str, also_taken: frozenset[str] = frozenset()) -> str:
        link = re.sub(r"[^\w-]", "_", str(name)).lstrip("_-")[:_LONGEST_NAME] or "unnamed"
        while link in self.group or link in also_taken:
            link += "_"
        return link

    def _create(self, link: str, values: Array, notes: dict[str, str]) -> h5py.Dataset:
        dataset = new_dataset(self.group, link, values)
        if "since" in str(notes.get("units")):  # netCDF readers would take the levels for dates
            notes = {"unit_text" if key == "units" else key: text for key, text in notes.items()}
        dataset.attrs.update({key: storable(text) for key, text in notes.items() if text})
        return dataset


class Folder:
    """A group being read. Each member can be taken once, so that an index cannot loop or multiply."""

    def __init__(self, group: h5py.Group) -> None:
        self._group, self._unread = group, set(group)

    def json(self, attribute: str = "index") -> Any:
        return json.loads(self._group.attrs[attribute])

    def folder(self, link: str) -> "Folder":
        return Folder(self._take(link, h5py.Group))

    def array(self, link: str, shape: Sequence[int] | None = None, kind: type = float) -> Array:
        """Numbers of the given `shape`, by default a list of any length."""
        dataset = self._take(link, h5py.Dataset)
        fits = dataset.ndim == 1 if shape is None else dataset.shape == tuple(shape)
        if not fits or (dataset.dtype.kind, dataset.dtype.itemsize) != _TYPES[kind]:
            raise ValueError(f"{dataset.name} has the wrong shape or type")
        return dataset[()].astype(kind, copy=False)

    def axis(self, link: str) -> Array:
        levels = self.array(link)
        if len(levels) < 2 or not (np.diff(levels) > 0).all():
            raise ValueError(f"the levels of {link} do not increase")
        return levels

    def texts(self, link: str) -> list[str]:
        return list(self._take(link, h5py.Dataset).asstr()[()])

    def _take(self, link: str, kind: type) -> Any:
        if link not in self._unread or not isinstance(self._group[link], kind):
            raise ValueError(f"{link!r} is missing from {self._group.name}")
        self._unread.remove(link)
        return self._group[link]
