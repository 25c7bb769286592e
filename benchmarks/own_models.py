"""How often models that users write themselves are solved, and whether their error bars hold.

Run `python benchmarks/own_models.py`. The exit status is 0 if at least 99% of the draws are solved, at
least 99% of the bars hold, and no result is wrong: off by more than three bars and the tolerance.

A draw depends only on its family, its number and the seed. With `benchmarks` on the path:

    case, rtol = families.draw("outages", 3, seed=0)
    print(fd.solve(case.problem, rtol=rtol).quantities, case.truth)
"""

import argparse
import math
import sys

from cpu_limit import CpuLimit, TimeUp
from families import FAMILIES, KINDS, draw
from tally import NEEDED, Score, Tally, print_header, print_row

import fdsolve as fd

COLUMNS = ("Draws", "Solved", "Hold", "Wrong", "Median bar / true error", "Median seconds")
ROUNDING = 1e-11  # of the truths, relative to their size


def attempt(family: str, index: int, seed: int, seconds: float) -> tuple[Tally, list[str]]:
    """The outcome of one draw, and a line on each thing that is amiss."""
    case, rtol = draw(family, index, seed)
    label, limit = f"{family} {index} (seed {seed}, rtol {rtol:g})", CpuLimit(seconds)
    try:
        with limit:
            quantities = fd.solve(case.problem, rtol=rtol, quantities=list(case.truth), threads=1).quantities
            found = {name: quantities[name] for name in case.truth}
    except (Exception, TimeUp) as error:
        return Tally(seconds=[limit.used]), [f"unsolved: {label}: {type(error).__name__}: {error}"]
    tally, notes = Tally(seconds=[limit.used], solved=1), []
    for name, truth in case.truth.items():
        score = Score.of(found[name], truth, rtol, ROUNDING * abs(truth.value))
        tally.scores.append(score)
        if not score.holds:
            verdict = "wrong" if score.wrong else "miss"
            notes.append(
                f"{verdict}: {label}: {name} {found[name]}, true {truth.value:.9g} ({score.bars:.3g} bars)"
            )
    return tally, notes


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{kind}: {' '.join(families)}" for kind, families in KINDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=5, help="from each family")
    parser.add_argument("--seconds", type=float, default=20.0, help="of CPU for each draw, compiling aside")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="families or kinds, as listed below")
    parser.add_argument("--verbose", action="store_true", help="name each unsolved draw and failed bar")
    options = parser.parse_args()
    if options.seed < 0 or options.draws < 1 or not 0 < options.seconds < math.inf:
        parser.error("--draws and --seconds must be positive, and --seed at least 0")
    if unknown := [name for name in options.only or () if name not in KINDS and name not in FAMILIES]:
        parser.error(f"no family or kind is called {', '.join(unknown)}: --help lists them")
    return options


def main() -> int:
    options, total = arguments(), Tally()
    print_header(COLUMNS)
    for kind, families in KINDS.items():
        tally = Tally()
        for family in families:
            if options.only and kind not in options.only and family not in options.only:
                continue
            for index in range(options.draws):
                outcome, notes = attempt(family, index, options.seed, options.seconds)
                tally.add(outcome)
                if options.verbose and notes:
                    print(*notes, sep="\n", file=sys.stderr)
        if tally.draws:
            print_row(kind.replace("_", " "), tally, COLUMNS)
        total.add(tally)
    print_row("all", total, COLUMNS)
    return 0 if total.solved >= NEEDED * total.draws and total.held >= NEEDED and not total.wrong else 1


if __name__ == "__main__":
    sys.exit(main())
