"""A sweep as HDF5."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fdsolve.storage.files import reading, writing
from fdsolve.storage.folders import new_dataset
from fdsolve.sweeps import arrays, journal
from fdsolve.sweeps.design import STATUS, Design, result_columns
from fdsolve.sweeps.outcomes import Outcomes

_VARIED = ("labels", "cases", "ranges")


def write(path: Path, design: Design, outcomes: Outcomes) -> None:
    coordinates, results = arrays.coordinates(design, outcomes), arrays.results(design, outcomes)
    document, stored = design.document(), {}
    with writing(path, "sweep") as file:
        file.attrs.update(arrays.attributes(design), source=design.source)
        file.attrs["varied"] = json.dumps({part: document[part] for part in _VARIED})
        for name, (axes, values) in (coordinates | results).items():
            stored[name] = dataset = _create(file, name, values)
            if axes == (name,):
                dataset.make_scale(dataset.name[1:])
        for name, (axes, _) in (coordinates | results).items():
            for place, axis in enumerate(axes if axes != (name,) else ()):
                stored[name].dims[place].attach_scale(stored[axis])
        along_rows = [stored[name].name[1:] for name, (axes, _) in coordinates.items() if axes != (name,)]
        for name in results if along_rows else ():
            stored[name].attrs["coordinates"] = " ".join(along_rows)
        file.attrs["quantities"] = json.dumps(
            {name: [stored[part].name[1:] for part in result_columns([name])] for name in outcomes.numbers}
        )


def read(path: Path, memory: float) -> tuple[Design, Outcomes]:
    with reading(path, "sweep", memory) as file:
        document = {part: json.loads(file.attrs[part]) for part in ("params", "settings")}
        document |= {part: file.attrs[part] for part in ("problem", "source")}
        design = Design.from_document(document | json.loads(file.attrs["varied"]))
        if file[STATUS].shape != design.shape:
            raise ValueError("its arrays do not fit its cases")
        quantities = json.loads(file.attrs["quantities"])
        if 2 * len(quantities) > len(file):
            raise ValueError("it lacks some quantities")
        outcomes = Outcomes(design.size, quantities)
        outcomes.status = np.ravel(file[STATUS].asstr()[()]).tolist()
        for name, parts in quantities.items():
            outcomes.numbers[name][:] = [np.reshape(file[part][()], design.size) for part in parts]
    journal.replay(path, design, outcomes)
    return design, outcomes


def _create(file: h5py.File, name: str, values: Any) -> h5py.Dataset:
    """Under a name that is neither a path nor several words."""
    name = "_".join(name.replace("/", " ").split()).strip(".") or "_"
    while name in file:
        name += "_"
    return new_dataset(file, name, values)
