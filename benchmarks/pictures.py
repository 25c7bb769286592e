"""What the default picture of each catalogue model costs, in default solves of the same model.

Run `python benchmarks/pictures.py`. The exit status is 0 if no picture of two states costs more than ten.
"""

import sys
import time

from matplotlib import pyplot

import fdsolve as fd
from problems import CATALOGUE

REPEATS = 5  # of which the fastest counts
MOST_SOLVES = 10


def seconds(problem: fd.Problem) -> tuple[float, float]:
    start = time.perf_counter()
    solution = fd.solve(problem, threads=1)
    solved = time.perf_counter()
    solution.plot()
    drawn = time.perf_counter()
    pyplot.close("all")
    return solved - start, drawn - solved


def main() -> int:
    pyplot.switch_backend("agg")
    print("| Model | States | Solve, ms | Picture, ms | Solves |\n|---|---|---|---|---|")
    affordable = True
    for name, model in CATALOGUE.items():
        states = len(model().operator().states)
        solve, picture = map(
            min, zip(*(seconds(model()) for _ in range(REPEATS if states < 3 else 2)), strict=True)
        )
        affordable &= states != 2 or picture <= MOST_SOLVES * solve
        print(
            f"| `{name}` | {states} | {1e3 * solve:.0f} | {1e3 * picture:.0f} | {picture / solve:.1f} |",
            flush=True,
        )
    return int(not affordable)


if __name__ == "__main__":
    sys.exit(main())
