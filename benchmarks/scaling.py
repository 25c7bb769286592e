"""How time and memory grow with the grid, what threads give, and how long a user waits."""

import math
import subprocess
import sys
from functools import partial
from pathlib import Path

from speed import THREE_ASSETS, in_turn, timed
from users_models import Investor, SeasonalPut, Swing

import fdsolve as fd
from fdsolve.model.problem import with_parameters
from problems import CATALOGUE

SUBSIDY = CATALOGUE["subsidy-pqs"]()
PERPETUAL = with_parameters(THREE_ASSETS, horizon=math.inf)
on_grid = partial(fd.solve, quantities=["value"], threads=1)


def growth() -> None:
    sides = (129, 257, 513, 1025)
    times = [t for t, _ in in_turn([partial(on_grid, SUBSIDY, grid=side) for side in sides], 3)]
    ratios = ", ".join(f"{fine / coarse:.1f}" for coarse, fine in zip(times, times[1:], strict=False))
    print(f"Perpetual 2D, 129² to 1025²: each fourfold grid takes {ratios} times as long.")
    costs = []
    for seconds, solution in in_turn([partial(on_grid, THREE_ASSETS, grid=side) for side in (33, 129)], 1):
        costs.append(1e9 * seconds / sum(row.nodes * row.steps for row in solution.refinement))
    print(f"Marching: {costs[0]:.1f} ns per node and step on 33³, and {costs[1]:.1f} on 129³.")


def tenfold() -> None:
    for label, usual, large in (
        (
            "nodes of the seasonal put",
            *(partial(on_grid, SeasonalPut(), grid=n, steps=400) for n in (401, 4001)),
        ),
        (
            "steps of the seasonal put",
            *(partial(on_grid, SeasonalPut(), grid=401, steps=n) for n in (400, 4000)),
        ),
        (
            "steps of Merton's portfolio",
            *(partial(on_grid, Investor(), grid=201, steps=n) for n in (100, 1000)),
        ),
        ("dates of the swing", *(partial(on_grid, Swing(dates=n)) for n in (365, 3650))),
    ):
        usual()
        (short, _), (long, _) = in_turn([usual, large], 3)
        print(f"Ten times the {label}: {long / short:.1f} times as long.")


def memory() -> None:
    for label, call in (
        ("finite horizon, 40 steps", "THREE_ASSETS, grid=129, steps=40"),
        ("finite horizon, 160 steps", "THREE_ASSETS, grid=129, steps=160"),
        ("perpetual", "PERPETUAL, grid=129"),
    ):
        report = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        command = [sys.executable, "-c", f"from scaling import *; on_grid({call}); {report}"]
        peak = int(subprocess.check_output(command, cwd=Path(__file__).parent))
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"129³, {label}: the whole process peaks at {megabytes:.0f} MB.")


def threads() -> None:
    for label, problem, side in (
        ("perpetual 1025²", SUBSIDY, 1025),
        ("perpetual 129³", PERPETUAL, 129),
        ("marching 513²", CATALOGUE["american-basket"](exercise="american"), 513),
        ("marching 97³", THREE_ASSETS, 97),
    ):
        (one, first), (two, second) = in_turn(
            [partial(on_grid, problem, grid=side, threads=n) for n in (1, 2)], 3
        )
        same = "the same" if first.quantities["value"] == second.quantities["value"] else "ANOTHER"
        print(f"A second thread, {label}: {one / two:.2f} times as fast, with {same} answer.")


def waiting() -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = [["-m", "fdsolve", "solve", "proportional-subsidy"], ["-c", "import numba"]]
    (ours, _), (numba, _) = in_turn([partial(run, [sys.executable, *words]) for words in commands], 7)
    print(f"fdsolve solve proportional-subsidy: {ours:.2f} s, {ours / numba:.1f} times import numba.")


def catalogue() -> None:
    print("\n| Model | States | ms |\n|---|---|---|")
    for name, model in CATALOGUE.items():
        solve = partial(fd.solve, model(), threads=1)
        solve()
        print(f"| `{name}` | {len(model().operator().states)} | {1e3 * timed(solve, 0.5)[0]:.0f} |")


if __name__ == "__main__":
    # Memory comes first, since a child process inherits the peak of its parent.
    parts = {part.__name__: part for part in (memory, growth, tenfold, threads, waiting, catalogue)}
    for name in sys.argv[1:] or parts:
        parts[name]()
