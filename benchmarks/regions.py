"""Whether the bars of whole boundaries and values hold, on random models solved with `over=`.

Run `python benchmarks/regions.py`. The exit status is 0 if at least 99% of the bars hold, and no point of a
solved boundary is further from the truth than its tolerance.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from region_families import FAMILIES, Case, Exact

import fdsolve as fd

COLUMNS = ("Solved", "Bars hold", "Worst error / tolerance", "Median bar / error", "Values hold", "Seconds")
TOLERANCES = {1: 1e-4, 2: 1e-3, 3: 1e-2}  # of a boundary, by default
SLOW = ("no smooth pasting", "put, three states")  # minutes a draw, so they are run only by name
STEP = 1e-6  # of the window, over which the exact boundary's normal is taken
DOUBT = 3e-7  # of the truths, as a share of the window


def misses(piece: Any, over: dict[str, tuple[float, float]], exact: Exact) -> np.ndarray:
    """The distance of each point from the exact boundary, as a share of the window."""
    t, points = piece.points.get("t", 0.0), {name: piece[name] for name in over}
    here = exact(t, **points)
    moved = (points | {name: points[name] + STEP * (upper - lower)} for name, (lower, upper) in over.items())
    return np.abs(here) / np.linalg.norm([(exact(t, **near) - here) / STEP for near in moved], axis=0)


def scored(case: Case, solution: fd.Solution) -> Iterator[np.ndarray]:
    """The true error and the bar at each point of each piece."""
    for mode, exact in case.edges.items():
        result: Any = solution.modes[mode] if mode else solution
        for piece in result.boundary_history or result.boundary:
            yield np.array([misses(piece, case.over, exact), piece.error])


def values_held(case: Case, solution: fd.Solution, rng: np.random.Generator) -> list[bool]:
    if case.value is None:
        return []
    points = {name: rng.uniform(*ends, 200) for name, ends in case.over.items()}
    found, truth = solution.at(**points), case.value(**points)
    return (np.abs(found.value - truth) <= found.error + 1e-9 * np.abs(truth)).tolist()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=5, help="from each family")
    usual = [family for family in FAMILIES if family not in SLOW]
    parser.add_argument("--only", nargs="+", metavar="NAME", choices=FAMILIES, default=usual)
    options, sound = parser.parse_args(), True
    print("| Family |", " | ".join(COLUMNS), "|")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for family in options.only:
        scores, values, seconds = [np.zeros((2, 0))], [], []
        for index in range(options.draws):
            rng = np.random.default_rng([options.seed, list(FAMILIES).index(family), index])
            case, start = FAMILIES[family](rng), time.perf_counter()
            try:
                solution = fd.solve(case.problem, over=case.over, quantities=["value"], threads=1)
            except fd.ConvergenceError as error:
                print(f"unsolved: {family} {index}: {error}", file=sys.stderr)
                continue
            seconds.append(time.perf_counter() - start)
            scores += scored(case, solution)
            values += values_held(case, solution, rng)
        if not seconds:
            print(f"| {family} | 0 of {options.draws} |" + " |" * 5)
            continue
        errors, bars = np.hstack(scores)
        held, worst = np.mean(errors <= bars + DOUBT), errors.max() / TOLERANCES[len(case.over)]
        sound &= bool(held >= 0.99 and worst <= 1)
        cells = [family, f"{len(seconds)} of {options.draws}", f"{held:.1%}", f"{worst:.2f}"]
        cells += [f"{np.median(bars / (errors + DOUBT)):.0f}", f"{np.mean(values):.1%}" if values else ""]
        print("|", " | ".join([*cells, f"{np.median(seconds):.2g}"]), "|", flush=True)
    return int(not sound)


if __name__ == "__main__":
    sys.exit(main())
