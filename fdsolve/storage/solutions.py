"""Solutions in HDF5, format version 1, as laid out in docs/file-format.md.

The layout is fixed for good. It names every field itself, so that the engine's classes can change.
"""

import contextlib
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from fdsolve.discrete.window import Window
from fdsolve.model.calendar import Calendar
from fdsolve.model.regimes import mode_of, paired, regime_of
from fdsolve.output import PathLike
from fdsolve.results.contents import Contents, ModeResult, named_arrays
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record, RefinementRow, StateRange
from fdsolve.storage.captions import describe_captions, read_captions
from fdsolve.storage.files import reading, writing
from fdsolve.storage.folders import Folder, NewFolder, storable, to_json
from fdsolve.storage.ladder import read_ladder, write_ladder
from fdsolve.storage.modes import read_mode, write_arrays, write_boundaries
from fdsolve.version import VERSION

_COLUMNS: dict[str, type] = {
    "refinement": int,
    "nodes": int,
    "steps": int,
    "raw": float,
    "value": float,
    "error": float,
    "order": float,
}


def write_solution(path: PathLike, contents: Contents) -> None:
    with writing(path, "solution") as file:
        file.attrs["versions"] = to_json(contents.versions or _versions())
        _write_stage(NewFolder(file), contents, "")


def read_solution(path: PathLike, memory: float) -> Contents:
    with reading(path, "solution", memory) as file:
        folder = Folder(file)
        return _read_stage(folder, dict(folder.json("versions")))


def _versions() -> dict[str, str]:
    versions = {"fdsolve": VERSION, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _write_stage(folder: NewFolder, contents: Contents, stage: str) -> None:
    record, today = contents.record, contents.modes[contents.record.mode]
    folder.group.attrs.update(
        problem=storable(record.problem),
        params=to_json(record.params),
        settings=to_json(record.settings),
        quantities=to_json(
            {name: {"value": q.value, "error": q.error} for name, q in record.quantities.items()}
        ),
    )
    units = {name: state.unit for name, state in record.states.items()}
    axes = {
        name: folder.axis(name, levels, prefix=stage, long_name=name, units=units[name])
        for name, levels in contents.grid.items()
    }
    arrays = write_arrays(folder, today, list(axes.values()))
    folder.describe(
        problem=record.problem,
        horizon=record.horizon,
        minimise=record.minimise,
        mode=record.mode,
        may_stop=contents.may_stop,
        states={name: _describe_state(state, axes[name]) for name, state in record.states.items()},
        today=arrays | write_boundaries(folder, today, units),
        modes=_write_modes(folder, contents, axes, units),
        upstream=_write_upstream(folder, contents.upstream),
        refinement=_write_refinement(folder, record.refinement),
        grids=_write_grids(folder, contents.saved),
        captions=describe_captions(record.captions),
        window=record.window and record.window.ranges,
        **({"regimes": pairs} if (pairs := _describe_pairs(contents)) else {}),
        **({"calendar": [*record.calendar]} if record.calendar else {}),
    )


def _read_stage(folder: Folder, versions: dict[str, str]) -> Contents:
    index = folder.json()
    if not 1 <= len(index["states"]) <= 3:
        raise ValueError("there must be one to three states")
    keys = {key: paired(str(mode), str(regime)) for key, (mode, regime) in index.get("regimes", {}).items()}
    levels, checks = read_ladder(folder.folder(index["grids"]), tuple(index["states"]), keys)
    record = Record(
        problem=str(index["problem"]),
        params=dict(folder.json("params")),
        settings=_read_settings(folder.json("settings")),
        states={name: _read_state(state) for name, state in index["states"].items()},
        horizon=float(index["horizon"]),
        minimise=bool(index["minimise"]),
        mode=keys.get(index["mode"], index["mode"]),
        levels=levels,
        checks=checks,
        quantities={
            name: Estimate(float(q["value"]), float(q["error"]))
            for name, q in folder.json("quantities").items()
        },
        refinement=_read_refinement(folder.folder(index["refinement"])) if index["refinement"] else [],
        captions=read_captions(index.get("captions"), list(index["states"])),
        window=_read_window(index.get("window"), index["states"]),
        calendar=Calendar(*map(float, index["calendar"])) if "calendar" in index else None,
    )
    grid = named_arrays(
        "state", {name: folder.axis(state["axis"]) for name, state in index["states"].items()}
    )
    modes: dict[str, ModeResult] = {record.mode: read_mode(folder, index["today"], grid)}
    for name, child in _children(folder, index["modes"]).items():
        modes[name] = read_mode(child, child.json(), grid)
    if modes.keys() != levels[-1].modes.keys():
        raise ValueError("the arrays and the grids have different modes")
    upstream = {
        name: _read_stage(child, versions) for name, child in _children(folder, index["upstream"]).items()
    }
    ordered = {name: modes[name] for name in levels[-1].modes}
    return Contents(record, grid, ordered, tuple(index["may_stop"]), upstream, versions)


def _describe_pairs(contents: Contents) -> dict[str, list[str]]:
    return {key: [mode_of(key), regime_of(key)] for key in contents.modes if regime_of(key)}


def _read_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {**stored, "limits": {name: float(limit) for name, limit in stored["limits"].items()}}


def _read_window(stored: Mapping[str, Any] | None, states: Mapping[str, Any]) -> Window | None:
    if stored is None:
        return None
    return Window.of({name: (float(stored[name][0]), float(stored[name][1])) for name in states})


def _describe_state(state: StateRange, axis: str) -> dict[str, Any]:
    return {
        "axis": axis,
        "today": state.today,
        "unit": state.unit,
        "limits": state.limits,
        "trusted": state.trusted,
        "barriers": [bool(side) for side in state.barriers],
    }


def _read_state(stored: Mapping[str, Any]) -> StateRange:
    def pair(key: str, kind: type) -> Any:
        lower, upper = stored[key]
        return kind(lower), kind(upper)

    return StateRange(
        today=float(stored["today"]),
        limits=pair("limits", float),
        trusted=pair("trusted", float),
        unit=str(stored["unit"]),
        barriers=pair("barriers", bool),
    )


def _write_modes(
    parent: NewFolder, contents: Contents, axes: Mapping[str, str], units: Mapping[str, str]
) -> str | None:
    """The modes other than today's."""
    others = {name: mode for name, mode in contents.modes.items() if name != contents.record.mode}
    if not others:
        return None
    (link, folder), links = parent.folder("modes"), {}
    for name, mode in others.items():
        links[name], child = folder.folder(name)
        for state, axis in axes.items():
            child.axis(axis, contents.grid[state], shared=True, long_name=state, units=units[state])
        child.describe(
            **write_arrays(child, mode, list(axes.values())), **write_boundaries(child, mode, units)
        )
    folder.describe(members=links)
    return link


def _write_upstream(parent: NewFolder, stages: Mapping[str, Contents]) -> str | None:
    if not stages:
        return None
    (link, folder), links = parent.folder("upstream"), {}
    for name, contents in stages.items():
        links[name], child = folder.folder(name)
        _write_stage(child, contents, links[name])
    folder.describe(members=links)
    return link


def _children(parent: Folder, link: str | None) -> dict[str, Folder]:
    if link is None:
        return {}
    folder = parent.folder(link)
    return {name: folder.folder(member) for name, member in folder.json()["members"].items()}


def _write_grids(parent: NewFolder, record: Record) -> str:
    link, folder = parent.folder("grids")
    write_ladder(folder, record)
    return link


def _write_refinement(parent: NewFolder, rows: Sequence[RefinementRow]) -> str | None:
    if not rows:
        return None
    link, folder = parent.folder("refinement")
    axes = [folder.axis("row", np.arange(len(rows), dtype=np.int64))]
    names = np.array([storable(row.quantity) for row in rows], dtype=object)
    columns = {"quantity": folder.array("quantity", names, axes)}
    for column, kind in _COLUMNS.items():
        numbers = np.array([getattr(row, column) for row in rows], dtype=np.int64 if kind is int else float)
        columns[column] = folder.array(column, numbers, axes)
    folder.describe(columns=columns)
    return link


def _read_refinement(folder: Folder) -> list[RefinementRow]:
    links = folder.json()["columns"]
    names = folder.texts(links["quantity"])
    columns = {
        column: folder.array(links[column], [len(names)], kind).tolist() for column, kind in _COLUMNS.items()
    }
    return [
        RefinementRow(quantity=name, **{column: numbers[k] for column, numbers in columns.items()})
        for k, name in enumerate(names)
    ]
