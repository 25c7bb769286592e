"""`timing`: when the holder first acts, under the best policy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.loop import Loop, finished
from fdsolve.adapt.settings import Limits, Settings
from fdsolve.adapt.start import first_plan
from fdsolve.arrays import Array
from fdsolve.driver.job import Job
from fdsolve.driver.solution import Solution
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.decisions import RivalStop
from fdsolve.model.parameters import Range
from fdsolve.model.problem import Problem
from fdsolve.model.processes import Process
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.chances import Chances, Some
from fdsolve.simulation.drifts import with_drifts
from fdsolve.simulation.passage import RULE, Passage
from fdsolve.simulation.scope import followed_stage, solved
from fdsolve.text.notebook import as_printed
from fdsolve.tuning import NEARLY, TIMING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE = np.linspace(0.0, 1.0, 241)


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    """The `probability` of having acted by each of `dates`, and of acting `ever`.

    `mean_wait` is in years, and is infinite if that may never happen. `mean_wait_if_stopped` is the
    mean over the paths that do act.
    """

    dates: Any
    probability: Estimate
    ever: Estimate
    mean_wait: Estimate
    mean_wait_if_stopped: Estimate
    _curve: tuple[Array, Estimate] = field(repr=False)
    _words: tuple[str, str] = field(repr=False)  # for the decision, and for having made it

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the probability against time, with its error, and return the axes."""
        from fdsolve.simulation.plot import plot_timing

        return plot_timing(*self._curve, self.dates, self.probability, self.ever, self._words[0], ax)

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        columns = map(np.ravel, (self.dates, self.probability.value, self.probability.error))
        done = self._words[1]
        rows = [(f"{done} by year {t:g}", Estimate(p, error)) for t, p, error in zip(*columns, strict=True)]
        rows += [
            (f"ever {done}", self.ever),
            ("mean wait", self.mean_wait),
            (f"mean wait if {done}", self.mean_wait_if_stopped),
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
    """The chance of having acted by each of `dates`, in years from today, and the mean wait.

    The first stop, switch, impulse or reset of the best policy counts. The states move as declared, or with
    the real-world `drift` given for them by name: a number or a function of x, meant as the process's own
    `drift` is, or as the whole drift of dX for OU and CIR. Taking the payoff at the horizon counts; a
    knock-out or a rival's stop does not. `solution` saves solving the problem again.

    Errors cover the grid, the domain and the solved boundary. By default those of the probabilities
    are brought within 2e-4, 5e-3 or 2e-2 for one, two or three states, as far as modest grids allow. If you
    give `atol` and it cannot be met, `ConvergenceError` is raised, with the best `Timing` as its solution.
    """
    stage = followed_stage(problem, "timing")
    own = [d for d in stage.choices.decisions if (d._chosen or d._forced) and not isinstance(d, RivalStop)]
    if not (own or stage.has_payoff):
        raise InputError(
            f"{type(problem).__name__} has no payoff(), so it is never stopped, and its holder has no "
            "switch, impulse or reset: add one."
        )
    asked, processes = _checked_dates(dates), with_drifts(stage, drift)
    if atol is not None:
        Range(at_least=1e-6, below=1).check("atol", atol)
    solution, live = solved(problem, solution)
    follow = partial(_follow, live.job, processes, atol)
    left = np.unique(asked[asked < (TIMING.never_reached if stage.perpetual else math.inf)])
    shown = _CURVE * (left.max(initial=0.0) or min(stage.horizon, 1.0))
    end = shown[-1] if stage.perpetual else stage.horizon
    *chances, ever, wait = follow(end, left, shown, long_run=not stage.perpetual)
    by_date, curve = dict(zip(left, chances, strict=False)), _chances(chances[left.size :], shown.shape)
    if stage.perpetual:
        ever, wait = follow(math.inf, left[:0], shown[:0], long_run=True)
        while (left := left[(left > 0) & (left < TIMING.earliest * end)]).size:  # these need a shorter march
            by_date.update(zip(left, follow(end := left[-1], left, shown[:0], long_run=False), strict=False))
    probability = _chances([by_date.get(date, ever) for date in asked.flat], asked.shape)
    first = [d for d in stage.choices.today.decisions if any(d is other for other in own)] or own
    actions = [action for decision in first for action in decision._words] or ["stop"]
    words = dict.fromkeys(solution._record.captions.word(stage.choices.start, action) for action in actions)
    names = " or ".join(words), "stopped" if set(actions) == {"stop"} else "acted"
    return _checked(atol, asked, probability, _chances([ever], ()), _wait(wait), (shown, curve), names)


def _checked(
    atol: float | None,
    asked: Array,
    probability: Estimate,
    ever: Estimate,
    wait: Estimate,
    curve: tuple[Array, Estimate],
    words: tuple[str, str],
) -> Timing:
    result = Timing(
        dates=asked[()],
        probability=probability,
        ever=ever,
        mean_wait=wait if ever.value + ever.error >= 1 else Estimate(math.inf),
        mean_wait_if_stopped=wait,
        _curve=curve,
        _words=words,
    )
    if atol is not None and (worst := max(np.max(probability.error), ever.error)) > atol:
        raise ConvergenceError(
            f"The tolerance is not met: a probability has an error of {worst:.2g}, where atol is {atol:.2g}. "
            "Loosen atol, or leave it out.",
            result,
        )
    return result


def _follow(
    job: Job,
    processes: dict[str, Process],
    atol: float | None,
    horizon: float,
    asked: Array,
    shown: Array,
    long_run: bool,
) -> list[ErrorBudget]:
    """The numbers of `Chances`. The tolerance binds those `asked` for, and the last two if `long_run`."""
    dimension, first = len(processes), max(asked[asked > 0].min(initial=horizon), TIMING.earliest * horizon)
    tolerance, chances = atol or TIMING.atol[dimension], Chances(np.concatenate((asked, shown)), first)
    bound = [*range(len(asked)), *[-2] * long_run] or [-2]
    goals = [Goal("a probability", None, 0.0, tolerance, functional=Some(chances, bound))]
    if long_run:
        rtol = TIMING.wait_leniency * tolerance
        goals.append(
            Goal("the mean wait", None, rtol, rtol * TIMING.short_wait, functional=Some(chances, [-1]))
        )
    nodes = (
        (TIMING.jumping_nodes if job.stage.jumps else TIMING.nodes)[dimension]
        * (TIMING.allowance if atol else 1)
        * (TIMING.stationary if math.isinf(horizon) else 1)
    )
    limits = Limits(nodes=TIMING.rule_nodes / TIMING.rule_refinement[dimension] ** dimension)
    settings = Settings(rtol=tolerance, threads=job.settings.threads, limits=limits, affordable_nodes=nodes)
    stage = Stage(Passage(job.stage, processes, horizon), job.numbers)
    plan = first_plan(stage, [chances], settings)
    width = math.sqrt(first / horizon) if 0 < horizon < math.inf else 1.0
    shared = horizon == job.stage.horizon  # else the rule needs a far wider domain than the march
    mesh = replace(plan.mesh, today_width=width, step_factor=TIMING.step_factor, shared=shared)
    clusters = shared or dimension > 1 or bool(stage.jumps)  # their drift leaves a layer at the boundary
    plan = replace(plan, mesh=replace(mesh, clusters_at_boundaries=clusters))
    loop = Loop(stage, job.numbers, goals, settings, job.separately)
    ladder = finished(loop.run(plan)).ladder
    *found, wait = ladder.budgets(chances)
    if wait.domain > wait.value > 0:  # it grows with the widest domain
        wait = wait._replace(
            value=wait.value if _has_trend(ladder.grids[-1].mesh) else math.inf, domain=math.inf
        )
    return [*found, wait]


def _has_trend(mesh: MeshFamily) -> bool:
    """Whether a single state drifts at both ends of its axis, however slightly, so that a wait has a mean."""
    (axis, *others), stage = mesh.axes, mesh.scales.stage
    if others or stage.upstream.keys() - {RULE}:
        return False
    z = axis.knots[[0, -1]]
    x, dynamics = probe(stage, mesh.frame.states([z]), stage.choices.start), mesh.scales.dynamics
    diffusion, drift, _ = dynamics.along(0, z, x)
    return bool(np.all(np.abs(dynamics.trend(0, z, x)) > NEARLY * (diffusion + np.abs(drift))))


def _chances(found: Sequence[ErrorBudget], shape: tuple[int, ...]) -> Estimate:
    values, errors = np.reshape([b.value for b in found], shape), np.reshape([b.error for b in found], shape)
    return Estimate(np.clip(values, 0.0, 1.0), np.minimum(errors, 1.0))


def _wait(found: ErrorBudget) -> Estimate:
    """It has no known bound if it grows with the domain."""
    if math.isinf(found.value):
        return Estimate(math.inf, math.inf if found.domain == math.inf else 0.0)
    return Estimate(max(found.value, 0.0), found.error)


def _checked_dates(dates: Any) -> Array:
    try:
        checked = np.array(dates, dtype=float)
    except (TypeError, ValueError):
        checked = np.array(math.nan)
    if not checked.size or checked.ndim > 1 or not (checked >= 0).all():
        raise InputError(
            f"dates is {dates!r}: give a flat list of years from today, none negative, as in [5, 10, 20]."
        )
    return checked
