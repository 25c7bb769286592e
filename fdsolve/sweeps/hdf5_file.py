"""A sweep as HDF5. Results that came after the last save are in NAME.h5.journal, one line of JSON each."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fdsolve.storage.files import reading, writing
from fdsolve.storage.folders import new_dataset
from fdsolve.sweeps import arrays
from fdsolve.sweeps.design import STATUS, Design, result_columns
from fdsolve.sweeps.outcomes import Outcome, Outcomes

_VARIED = ("labels", "cases", "ranges")


def companion(path: Path) -> Path:
    return path.with_name(path.name + ".journal")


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
    _replay(companion(path), design, outcomes)
    return design, outcomes


def journal_header(design: Design) -> str:
    return hashlib.sha256(json.dumps(design.document()).encode()).hexdigest() + "\n"


def journal_line(index: int, outcome: Outcome) -> str:
    return json.dumps([index, outcome.status, outcome.quantities]) + "\n"


def _replay(journal: Path, design: Design, outcomes: Outcomes) -> None:
    """Add what the journal holds, if it is this sweep's, up to any line that was cut short."""
    with (
        contextlib.suppress(OSError, ValueError, TypeError, LookupError),
        journal.open(encoding="ascii") as lines,
    ):
        if lines.readline(100) == journal_header(design):
            for index, status, quantities in map(json.loads, lines):
                outcomes[index] = Outcome(str(status), dict(quantities))


def _create(file: h5py.File, name: str, values: Any) -> h5py.Dataset:
    """Under a name that is neither a path nor several words."""
    name = "_".join(name.replace("/", " ").split()).strip(".") or "_"
    while name in file:
        name += "_"
    return new_dataset(file, name, values)
