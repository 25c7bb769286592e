"""One mode's arrays, policy and boundaries in a file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.results.contents import Boundary, ModeResult, Policy, StoredMode, frozen, named_arrays
from fdsolve.storage.captions import read_action
from fdsolve.storage.folders import Folder, NewFolder


def write_arrays(folder: NewFolder, mode: ModeResult, axes: Sequence[str]) -> dict[str, Any]:
    """Write the arrays along `axes`, and return their part of the folder's index."""

    def put(name: str, values: Array | None) -> str | None:
        return None if values is None else folder.array(name, values, axes, long_name=name)

    def put_controls() -> dict[str, Any]:
        """A reader that knows no names gets the first."""
        if not isinstance(policy.control, Mapping):
            return {"control": put("control", policy.control)}
        links = {name: put(f"control_{name}", values) for name, values in policy.control.items()}
        return {"control": next(iter(links.values())), "controls": links}

    policy = mode.policy
    return {
        "value": put("value", mode.value),
        "payoff": put("payoff", mode.payoff),
        "exercise": put("exercise", mode.exercise),
        **put_controls(),
        "fields": {name: put(name, values) for name, values in mode.fields.items()},
        "regions": [[action, put(f"region_{action}", mask)] for action, mask in policy.regions.items()],
        "targets": {name: put(f"target_{name}", levels) for name, levels in policy.targets.items()},
    }


def write_boundaries(folder: NewFolder, mode: ModeResult, units: Mapping[str, str]) -> dict[str, Any]:
    return {
        "boundary": _write_pieces(folder, "boundary", mode.boundary, units),
        "boundary_history": _write_pieces(folder, "boundary_history", mode.boundary_history, units),
    }


def read_mode(folder: Folder, links: Mapping[str, Any], grid: Mapping[str, Array]) -> StoredMode:
    shape = [len(levels) for levels in grid.values()]

    def get(link: str, kind: type = float) -> Array:
        return frozen(folder.array(link, shape, kind))

    named = {name: get(link) for name, link in links.get("controls", {}).items()}
    return StoredMode(
        value=get(links["value"]),
        payoff=None if links["payoff"] is None else get(links["payoff"]),
        exercise=get(links["exercise"], bool),
        fields=named_arrays("field", {name: get(link) for name, link in links["fields"].items()}),
        policy=Policy(
            {read_action(action): get(link, bool) for action, link in links["regions"]},
            named or (None if links["control"] is None else get(links["control"])),
            {name: get(link) for name, link in links["targets"].items()},
        ),
        boundary=_read_pieces(folder, links["boundary"], list(grid)),
        boundary_history=_read_pieces(folder, links["boundary_history"], ["t", *grid]),
    )


def _write_pieces(
    parent: NewFolder, name: str, pieces: Sequence[Boundary], units: Mapping[str, str]
) -> str | None:
    """One table with a row for each point, in which the pieces follow each other."""
    if not pieces:
        return None
    link, folder = parent.folder(name)
    counts = [len(next(iter(piece.points.values()))) for piece in pieces]
    axes = [folder.axis("point", np.arange(sum(counts), dtype=np.int64))]
    columns = {
        state: folder.array(
            state, np.concatenate([p[state] for p in pieces]), axes, units=units.get(state, "years")
        )
        for state in pieces[0].points
    }
    folder.array("piece", np.repeat(np.arange(len(pieces), dtype=np.int64), counts), axes)
    error = folder.array("error", np.concatenate([piece.error for piece in pieces]), axes)
    meshes = [piece.triangles for piece in pieces if piece.triangles is not None]
    triangles = None
    if meshes:
        rows = np.concatenate(
            [m + start for m, start in zip(meshes, np.cumsum([0, *counts[:-1]]), strict=True)]
        )
        axes = [
            folder.axis(axis, np.arange(count, dtype=np.int64))
            for axis, count in zip(("triangle", "corner"), rows.shape, strict=True)
        ]
        triangles = folder.array("triangles", rows.astype(np.int64), axes)
    folder.describe(
        columns=columns,
        error=error,
        triangles=triangles,
        pieces=[
            {"action": p.action, "points": count, "triangles": 0 if p.triangles is None else len(p.triangles)}
            for p, count in zip(pieces, counts, strict=True)
        ],
    )
    return link


def _read_pieces(parent: Folder, link: str | None, names: list[str]) -> tuple[Boundary, ...]:
    if link is None:
        return ()
    folder = parent.folder(link)
    index = folder.json()
    points, faces = (
        np.cumsum([0, *(int(p[key]) for p in index["pieces"])]) for key in ("points", "triangles")
    )
    columns = {name: folder.array(index["columns"][name], [points[-1]]) for name in names}
    triangles = None if index["triangles"] is None else folder.array(index["triangles"], [faces[-1], 3], int)
    error = folder.array(index["error"], [points[-1]]) if "error" in index else np.full(points[-1], np.nan)
    return tuple(
        Boundary(
            read_action(piece["action"]),
            {name: column[points[k] : points[k + 1]] for name, column in columns.items()},
            None if triangles is None else frozen(triangles[faces[k] : faces[k + 1]] - points[k]),
            error[points[k] : points[k + 1]],
        )
        for k, piece in enumerate(index["pieces"])
    )
