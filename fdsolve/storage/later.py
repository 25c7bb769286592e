"""One grid's snapshots of later dates in a file. Each array has a row for each date."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution, History, Region, Snapshot
from fdsolve.storage.folders import Folder, NewFolder


def write_later(folder: NewFolder, level: GridSolution, axes: Sequence[str]) -> dict[str, Any]:
    """Write the arrays along `axes`, and return their part of the grid's index."""
    axes, shape = (
        [folder.axis("date", np.arange(len(level.history), dtype=np.int64)), *axes],
        level.grid.shape,
    )

    def put(name: str, rows: Sequence[Array | None], kind: type = float) -> str | None:
        if all(row is None for row in rows):
            return None
        whole = [np.broadcast_to(0 if row is None else row, shape) for row in rows]
        return folder.array(f"later_{name}", np.array(whole, dtype=kind), axes)

    def region(name: str, rows: Sequence[Region | None]) -> dict[str, Any]:
        links = {
            part: put(f"{name}_{part}", [getattr(row, part, None) for row in rows], kind)
            for part, kind in (("mask", bool), ("gap", float), ("outside", float))
        }
        return links | {"dates": [row and {"signed": bool(row.signed), "blur": row.smear} for row in rows]}

    def mode(name: str, rows: Sequence[Snapshot]) -> dict[str, Any]:
        keys, today = dict.fromkeys(key for row in rows for key in row.regions), level.modes[name].payoff
        same = all(row.payoff is today or np.array_equal(row.payoff, today) for row in rows)  # type: ignore[arg-type]
        return {
            "value": put(f"{name}_value", [row.values for row in rows]),
            "payoff": None if same else put(f"{name}_payoff", [row.payoff for row in rows]),
            "regions": {key: region(f"{name}_{key}", [row.regions.get(key) for row in rows]) for key in keys},
            **({"eventful": flags} if any(flags := [row.eventful for row in rows]) else {}),
        }

    modes = {name: mode(name, [kept[name] for _, kept in level.history]) for name in level.modes}
    return {"dates": level.dates, "interpolated": level.interpolated, "modes": modes}


def read_later(folder: Folder, index: dict[str, Any], level: GridSolution) -> History:
    dates = [float(t) for t in index["dates"]]

    def get(link: str | None, kind: type = float, absent: Any = None) -> Any:
        return (
            [absent] * len(dates)
            if link is None
            else folder.array(link, [len(dates), *level.grid.shape], kind)
        )

    def region(links: dict[str, Any]) -> list[Region | None]:
        rows = zip(
            links["dates"], get(links["mask"], bool), get(links["gap"]), get(links["outside"]), strict=True
        )
        return [
            on and Region(mask, gap, bool(on["signed"]), float(on["blur"]), share)
            for on, mask, gap, share in rows
        ]

    def mode(name: str) -> list[Snapshot]:
        links = index["modes"][name]
        regions = {key: region(parts) for key, parts in links["regions"].items()}
        rows = zip(get(links["value"]), get(links["payoff"], absent=level.modes[name].payoff), strict=True)
        flags = links.get("eventful", [False] * len(dates))
        return [
            Snapshot(
                values,
                {key: found for key, each in regions.items() if (found := each[k])},
                payoff,
                eventful=bool(flags[k]),
            )
            for k, (values, payoff) in enumerate(rows)
        ]

    modes = {name: mode(name) for name in level.modes}
    return [(t, {name: rows[k] for name, rows in modes.items()}) for k, t in enumerate(dates)]
