"""`timing`: when the problem is stopped, if its optimal rule is followed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.live import Live
from fdsolve.driver.solution import Solution
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.parameters import Range
from fdsolve.model.problem import Problem
from fdsolve.model.processes import Process
from fdsolve.model.state import Coefficient
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.chains import Chains
from fdsolve.simulation.forward import in_the_long_run, through_time
from fdsolve.simulation.ladder import Found, Ladder
from fdsolve.simulation.passage import with_drifts
from fdsolve.simulation.policies import Policies
from fdsolve.simulation.scope import solved, stopping_stage
from fdsolve.text.notebook import as_printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_ATOL = {1: 2e-4, 2: 5e-3, 3: 2e-2}
_USUAL_NODES = {1: 5e3, 2: 3e4, 3: 4e4}  # and ten times as many for a tolerance that was asked for
_WAIT_LENIENCY = 5.0  # the mean wait's relative tolerance, over that of the probabilities
_ENDLESS_GROWTH = 1.5  # of a mean wait as the domain doubles
_CURVE = np.linspace(0.0, 1.0, 241)


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    """The `probability` of having stopped by each of `dates`, and of stopping `ever`.

    `mean_wait` is in years, and is infinite if stopping may never happen. `mean_wait_if_stopped` is the
    mean over the paths that do stop.
    """

    dates: Any
    probability: Estimate
    ever: Estimate
    mean_wait: Estimate
    mean_wait_if_stopped: Estimate
    _curve: tuple[Array, Estimate] = field(repr=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the probability against time, with its error, and return the axes."""
        from fdsolve.simulation.plot import plot_timing

        return plot_timing(*self._curve, self.dates, self.probability, self.ever, ax)

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        columns = map(np.ravel, (self.dates, self.probability.value, self.probability.error))
        rows = [(f"stopped by year {t:g}", Estimate(p, error)) for t, p, error in zip(*columns, strict=True)]
        rows += [
            ("ever stopped", self.ever),
            ("mean wait", self.mean_wait),
            ("mean wait if stopped", self.mean_wait_if_stopped),
        ]
        return "\n".join(f"{label:<23} {estimate}" for label, estimate in rows)


def timing(
    problem: Problem,
    dates: float | Sequence[float] | Array,
    *,
    drift: Mapping[str, Coefficient] | Coefficient | None = None,
    solution: Solution | None = None,
    atol: float | None = None,
) -> Timing:
    """The chance of having stopped by each of `dates`, in years from today, and the mean wait.

    The rule is the problem's optimal one. The states move as declared, or with the real-world `drift`
    given for them by name: a number or a function of x, meant as the process's own `drift` is, or as the
    whole drift of dX for OU and CIR. Taking the payoff at the horizon counts as stopping; being knocked
    out does not. `solution` saves solving the problem again.

    Errors cover the grid, the domain and the solved boundary. By default those of the probabilities
    are brought within 2e-4, 5e-3 or 2e-2 for one, two or three states, as far as modest grids allow. If you
    give `atol` and it cannot be met, `ConvergenceError` is raised, with the best `Timing` as its solution.
    """
    stage = stopping_stage(problem, "timing")
    if not stage.has_payoff:
        raise InputError(f"{type(problem).__name__} has no payoff(), so it is never stopped: add one.")
    asked, processes = _checked_dates(dates), with_drifts(stage, drift)
    if atol is not None:
        Range(at_least=1e-6, below=1).check("atol", atol)
    latest = float(asked[np.isfinite(asked)].max(initial=0.0))
    shown = _CURVE * (latest or min(stage.horizon, 1.0))
    found = _chances(solved(problem, solution)[1], processes, asked.ravel(), shown, atol)

    chances = np.clip(found.values[:-1], 0.0, 1.0)
    probability, curve, ever = (
        Estimate(*(part[window].reshape(shape) for part in (chances, np.minimum(found.errors, 1.0))))
        for window, shape in (
            (slice(asked.size), asked.shape),
            (slice(asked.size, len(chances) - 1), shown.shape),
            (slice(len(chances) - 1, len(chances)), ()),
        )
    )
    wait = Estimate(max(found.values[-1], 0.0), found.errors[-1])
    if found.growth[-1] > _ENDLESS_GROWTH:
        wait = Estimate(math.inf, math.inf)
    elif math.isinf(wait.value):
        wait = Estimate(math.inf)
    result = Timing(
        dates=asked[()],
        probability=probability,
        ever=ever,
        mean_wait=wait if ever.value + ever.error >= 1 else Estimate(math.inf),
        mean_wait_if_stopped=wait,
        _curve=(shown, curve),
    )
    if atol is not None and (worst := max(np.max(probability.error), ever.error)) > atol:
        raise ConvergenceError(
            f"The tolerance is not met: a probability has an error of {worst:.2g}, where atol is {atol:.2g}. "
            "Loosen atol, or leave it out.",
            result,
        )
    return result


def _chances(
    live: Live, processes: dict[str, Process], asked: Array, shown: Array, atol: float | None
) -> Found:
    """In order: the chances by the dates `asked` and `shown` and of ever stopping, then the mean wait."""
    stage, allowance = live.stage, 1 if atol is None else 10
    tolerance, most_nodes = atol or _USUAL_ATOL[len(processes)], allowance * _USUAL_NODES[len(processes)]
    policies, dates = Policies(live, allowance), np.concatenate((asked, shown))
    soonest = float(asked[asked > 0].min(initial=math.inf))

    def at_the_end(values: Array) -> Array:
        return np.array([tolerance, _WAIT_LENIENCY * tolerance * max(values[-1], 1e-3)])

    def allowed(values: Array) -> Array:
        ends = [math.inf] * 2 if stage.perpetual else at_the_end(values)
        return np.concatenate((np.full(len(asked), tolerance), np.full(len(shown), math.inf), ends))

    def march(chains: Chains, refinement: int) -> Array:
        return through_time(chains, dates, soonest, refinement)

    end = shown[-1] if stage.perpetual else stage.horizon
    found = Ladder(live, policies, processes, end, march, most_nodes).climb(allowed)
    if stage.perpetual:
        last = Ladder(
            live, policies, processes, math.inf, lambda chains, _: in_the_long_run(chains), 3 * most_nodes
        ).climb(at_the_end)
        found.values[-2:], found.errors[-2:], found.growth[-2:] = last.values, last.errors, last.growth
        for part in (found.values, found.errors):
            part[np.flatnonzero(np.isinf(asked))] = part[-2]
    return found


def _checked_dates(dates: Any) -> Array:
    try:
        checked = np.array(dates, dtype=float)
    except (TypeError, ValueError):
        checked = np.array(math.nan)
    if not checked.size or checked.ndim > 1 or not (checked >= 0).all():
        raise InputError(
            f"dates is {dates!r}: give years from today that are not negative, as in [5, 10, 20]."
        )
    return checked
