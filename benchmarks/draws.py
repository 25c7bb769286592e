"""Solving the draws of some random families, and tabulating how their error bars fare."""

import argparse
import math
import sys
from collections.abc import Callable, Collection
from typing import Any

from cpu_limit import CpuLimit, TimeUp
from tally import NEEDED, Score, Tally, print_header, print_row

import fdsolve as fd

Draw = Callable[[str, int, int], Any]  # a case, from its family, its number and the seed
COLUMNS = (
    "Draws",
    "Solved",
    "Estimates",
    "Hold",
    "Wrong",
    "Worst error / bar",
    "Median seconds",
    "Most seconds",
)


def attempt(draw: Draw, family: str, index: int, options: argparse.Namespace) -> tuple[Tally, list[str]]:
    """The outcome of one draw, and a line on each thing that is amiss, or on everything if verbose."""
    case, limit = draw(family, index, options.seed), CpuLimit(options.seconds)
    truths = {name: fd.Estimate(*pair) for name, pair in case.truth().items()}
    names = ["value"] if options.value_only else list(truths)
    rtol = options.rtol or (1e-4 if len(case.problem.operator().states) == 1 else 1e-3)
    label = f"{family} {index} ({', '.join(case.traits)})"
    try:
        with limit:
            quantities = fd.solve(case.problem, rtol=rtol, quantities=names, threads=1).quantities
            found = {name: quantities[name] for name in names}
    except (Exception, TimeUp) as error:
        return Tally(seconds=[limit.used]), [f"unsolved: {label}: {type(error).__name__}: {error}"]
    tally, notes = Tally(seconds=[limit.used], solved=1), []
    for name in names:
        truth = truths[name]
        score = Score.of(found[name], truth, rtol, 1e-11 * abs(truth.value))
        tally.scores.append(score)
        if options.verbose or not score.holds:
            verdict = "holds" if score.holds else "wrong" if score.wrong else "miss"
            notes.append(
                f"{verdict}: {label}: {name} {found[name]}, true {truth.value:.9g} ± {truth.error:.1g} "
                f"({score.bars:.3g} bars, {limit.used:.2f} s)"
            )
    return tally, notes


def arguments(description: str, families: Collection[str], count: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description,
        epilog=f"families: {' '.join(families)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=count, help="of draws from each family")
    parser.add_argument("--only", nargs="+", choices=families, default=list(families), metavar="FAMILY")
    parser.add_argument("--rtol", type=float, help="by default that of the function which is measured")
    parser.add_argument("--seconds", type=float, default=20.0, help="of CPU for each solve, compiling aside")
    parser.add_argument("--value-only", action="store_true", help="ask for no other quantity")
    parser.add_argument("-v", "--verbose", action="store_true", help="print every draw")
    options = parser.parse_args()
    if options.seed < 0 or options.count < 1 or not 0 < options.seconds < math.inf:
        parser.error("--count and --seconds must be positive, and --seed at least 0")
    if options.rtol is not None and not 0 < options.rtol < 1:
        parser.error("--rtol must be between 0 and 1")
    return options


def main(
    description: str, families: Collection[str], draw: Draw, count: int, attempt: Callable[..., Any] = attempt
) -> int:
    options, total = arguments(description, families, count), Tally()
    tallies = {family: Tally() for family in options.only}
    for family, tally in tallies.items():
        for index in range(options.count):
            outcome, notes = attempt(draw, family, index, options)
            tally.add(outcome)
            total.add(outcome)
            for note in notes:
                print(note, file=sys.stderr)
    print_header(COLUMNS)
    for label, tally in (tallies | {"all": total}).items():
        print_row(label, tally, COLUMNS)
    return 0 if total.solved >= NEEDED * total.draws and total.held >= NEEDED and not total.wrong else 1
