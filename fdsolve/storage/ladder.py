"""The engine's own grids in a file, from which a loaded solution takes its error bars."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame, Scale
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.solution import GridSolution, Region, Snapshot
from fdsolve.results.record import Record
from fdsolve.storage.folders import Folder, NewFolder
from fdsolve.storage.later import read_later, write_later


def write_ladder(folder: NewFolder, record: Record) -> None:
    links: dict[GridSolution, str] = {}
    for level in (*record.levels, *(level for pair in record.checks for level in pair)):
        if level not in links:
            links[level], child = folder.folder(f"grid_{len(links)}")
            _write_level(child, level)
    folder.describe(
        levels=[links[level] for level in record.levels],
        checks=[[links[base], links[changed]] for base, changed in record.checks],
    )


def read_ladder(
    folder: Folder, names: tuple[str, ...], keys: Mapping[str, str]
) -> tuple[list[GridSolution], list[tuple[GridSolution, GridSolution]]]:
    """`keys` has the pairs of a mode and a regime, by their text."""
    index = folder.json()
    links = dict.fromkeys([*index["levels"], *(link for pair in index["checks"] for link in pair)])
    found = {link: _read_level(folder.folder(link), names, keys) for link in links}
    levels = [found[link] for link in index["levels"]]
    if any(level.modes.keys() != levels[-1].modes.keys() for level in found.values()):
        raise ValueError("the grids have different modes")
    if any(level.dates != levels[-1].dates for level in found.values()):
        raise ValueError("the grids have different dates")
    if not (np.diff([0, *(level.refinement for level in levels)]) > 0).all():
        raise ValueError("the refinements do not increase")
    return levels, [(found[base], found[changed]) for base, changed in index["checks"]]


def _write_level(folder: NewFolder, level: GridSolution) -> None:
    grid = level.grid
    axes = [folder.axis(f"z{k}", nodes) for k, nodes in enumerate(grid.nodes)]

    def optional(name: str, values: Array | None) -> str | None:
        return None if values is None else folder.array(name, values, axes)

    def snapshot(prefix: str, today: Snapshot) -> dict[str, Any]:
        regions = {
            key: {
                "mask": folder.array(f"{prefix}{key}_mask", region.mask, axes),
                "gap": folder.array(f"{prefix}{key}_gap", np.asarray(region.gap, dtype=float), axes),
                "signed": bool(region.signed),
                "blur": region.smear,
                "outside": optional(f"{prefix}{key}_outside", region.outside),
            }
            for key, region in today.regions.items()
        }
        return {
            "value": folder.array(f"{prefix}value", today.values, axes),
            "payoff": optional(f"{prefix}payoff", today.payoff),
            "regions": regions,
            "targets": {name: optional(f"{prefix}target_{name}", x) for name, x in today.targets.items()},
            **({"eventful": True} if today.eventful else {}),
        }

    folder.describe(
        axes=axes,
        scales=[{"kind": s.kind, "origin": s.origin, "unit": s.unit} for s in grid.frame.scales],
        shear=grid.frame.shear,
        velocity=grid.frame.velocity,
        sight=grid.undisturbed_range,
        refinement=level.refinement,
        steps=level.steps,
        scale=level.scale,
        iteration_error=level.iteration_error + level.upstream_error,
        kinks=level.kinks,
        modes={mode: snapshot(f"{mode}_", today) for mode, today in level.modes.items()},
        **({"levelled": grid.levelled} if grid.levelled else {}),
        **({"corrected": True} if level.corrected else {}),
        **({"carried": True} if level.carried else {}),
        **({"jumping": True} if grid.jumping else {}),
        **({"noiseless": True} if grid.noiseless else {}),
        **({"later": write_later(folder, level, axes)} if level.history else {}),
    )


def _read_level(folder: Folder, names: tuple[str, ...], keys: Mapping[str, str]) -> GridSolution:
    index, count = folder.json(), len(names)
    scales = tuple(Scale(s["kind"], float(s["origin"]), float(s["unit"])) for s in index["scales"])
    if not len(scales) == len(index["axes"]) == count or {s.kind for s in scales} - {"linear", "log", "sinh"}:
        raise ValueError("a grid does not fit the states")

    def rows(key: str, width: int) -> Any:
        return tuple(map(tuple, np.array(index[key], dtype=float).reshape(count, width).tolist()))

    frame = Frame(names, scales, rows("shear", count), tuple(speed for (speed,) in rows("velocity", 1)))
    grid = Grid(
        frame,
        tuple(map(folder.axis, index["axes"])),
        rows("sight", 2),
        tuple(range(count)[axis] for axis in index.get("levelled", ())),
        bool(index.get("jumping")),
        bool(index.get("noiseless")),
    )

    def optional(link: str | None) -> Array | None:
        return None if link is None else folder.array(link, grid.shape)

    def snapshot(links: dict[str, Any]) -> Snapshot:
        regions = {
            key: Region(
                folder.array(r["mask"], grid.shape, bool),
                folder.array(r["gap"], grid.shape),
                bool(r["signed"]),
                float(r.get("blur", 0.0)),
                optional(r.get("outside")),
            )
            for key, r in links["regions"].items()
        }
        targets = {name: folder.array(link, grid.shape) for name, link in links.get("targets", {}).items()}
        values = folder.array(links["value"], grid.shape)
        return Snapshot(
            values, regions, optional(links["payoff"]), targets=targets, eventful=bool(links.get("eventful"))
        )

    level = GridSolution(
        grid=grid,
        refinement=int(index["refinement"]),
        modes={keys.get(mode, mode): snapshot(links) for mode, links in index["modes"].items()},
        steps=int(index["steps"]),
        scale=float(index["scale"]),
        iteration_error=float(index["iteration_error"]),
        kinks=tuple(map(float, index["kinks"])),
        corrected=bool(index.get("corrected")),
        carried=bool(index.get("carried")),
    )
    if not (later := index.get("later")):
        return level
    stretches = tuple((float(end), float(start)) for end, start in later["interpolated"])
    return replace(level, history=read_later(folder, later, level), interpolated=stretches)
