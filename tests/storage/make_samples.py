"""Write the sample files of format 1, and the numbers that their live solutions gave.

Released files must load for ever, so a sample that exists is never written again. Add new ones instead.
"""

import json
from pathlib import Path

import numpy as np

import fdsolve as fd
from fdsolve.text.values import jsonable
from problems import CATALOGUE

FOLDER = Path(__file__).parent / "samples"


class Spark(fd.Problem):
    """An option on a power plant, with three states and a field."""

    def operator(self):
        states = {"power": (60, 0.1), "fuel": (30, 0.1), "carbon": (10, 0.2)}
        processes = {
            name: fd.GBM(start=x, drift=0.0, sigma=s, unit="EUR/MWh") for name, (x, s) in states.items()
        }
        return fd.Operator(processes, discount=0.08)

    def payoff(self, x):
        return x.power - x.fuel - x.carbon - 15

    def quantities(self):
        return {"cost": fd.Field(lambda x: x.fuel + x.carbon)}


SAMPLES = {
    "1d": (CATALOGUE["american-option"](), {}),
    "2d": (CATALOGUE["green-dirty"](), {"grid": 25}),
    "3d": (Spark(), {"grid": 17}),
    "staged": (CATALOGUE["cev-floor"](), {}),
    "modes": (CATALOGUE["entry-exit"](), {}),
    "impulse": (CATALOGUE["capacity-lag"](), {}),
    "control": (CATALOGUE["time-to-build"](), {"grid": 33, "quantities": ["value"]}),
}


def stored_numbers(solution):
    """What a file holds, which must come back to the last digit."""

    def total(array):
        return None if array is None else [array.shape, np.nansum(array * np.arange(array.shape[-1]))]

    def of_mode(mode):
        arrays = [mode.value, mode.payoff, mode.exercise, mode.policy.control]
        named = [mode.fields, mode.policy.regions, mode.policy.targets]
        pieces = [*mode.boundary, *mode.boundary_history]
        return {
            "arrays": list(map(total, arrays)),
            "named": [{name: total(array) for name, array in each.items()} for each in named],
            "pieces": [[p.action, total(p.triangles), *map(total, p.points.values())] for p in pieces],
        }

    return jsonable(
        {
            "problem": solution.problem,
            "params": solution.params,
            "rtol": solution.settings["rtol"],
            "quantities": {name: [q.value, q.error] for name, q in solution.quantities.items()},
            "refinement": [[row.quantity, row.nodes, row.raw] for row in solution.refinement],
            "grid": {name: total(levels) for name, levels in solution.grid.items()},
            "modes": {name: of_mode(mode) for name, mode in (solution.modes or {"": solution}).items()},
            "upstream": {name: stored_numbers(stage) for name, stage in solution.upstream.items()},
        }
    )


def readings(solution):
    """What is computed from a file's grids, which a later version may do better."""
    name, levels = next(iter(solution.grid.items()))
    point = {name: 0.5 * (levels[len(levels) // 2] + levels[len(levels) // 2 + 1])}
    ends = [end for interval in solution.intervals(name) for end in interval]
    return [
        [e.value, e.error] for e in (solution.at(), solution.at(**point), solution.derivative(name), *ends)
    ]


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for sample, (problem, settings) in SAMPLES.items():
        if not (path := FOLDER / f"{sample}.h5").exists():
            solution = fd.solve(problem, **settings)
            solution.save(path)
            numbers = {"stored": stored_numbers(solution), "readings": jsonable(readings(solution))}
            path.with_suffix(".json").write_text(json.dumps(numbers) + "\n")
