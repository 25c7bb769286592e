"""`paths`: states, modes and cash along simulated paths, under the best policy."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.settings import Limits
from fdsolve.arrays import Array, near
from fdsolve.driver.solution import Solution
from fdsolve.errors import InputError, optional_library
from fdsolve.model.decisions import Switch
from fdsolve.model.parameters import POSITIVE
from fdsolve.model.problem import Problem
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.backdrop import Backdrop, backdrop_of
from fdsolve.simulation.clock import Clock
from fdsolve.simulation.crowding import Crowding
from fdsolve.simulation.drifts import with_drifts
from fdsolve.simulation.jumps import jumpers_of
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.result import CONFIDENCE
from fdsolve.simulation.rules import Rule
from fdsolve.simulation.scope import followed_stage, solved, whole_number
from fdsolve.simulation.trial import BATCH
from fdsolve.simulation.walk import Draws, Walk
from fdsolve.text.notebook import as_printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_STEPS = 200  # that are reported
_INNER_STEPS = 500, 4000  # that are taken: the fewest, and the most unless jumps or dates need more
# In one of those at most, by whether paths stop: putting them on the boundary costs about this share.
_DISCOUNTING = {False: 0.004, True: 0.001}
_STRAYS = 0.01  # of the paths, which may reach the edge of the grid
_WORK = 20.0  # of one path in one step, in the unit of `Limits`
PERCENTILES = (10, 50, 90)


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    """Each of `states`, `modes`, `regimes` and `cash` has a row for each path and a column for each time `t`.

    They are as they stand once that time's decisions are made. `modes` and `regimes` hold names, or "" if the
    problem has none. `cash` is what has come in since the time before, undiscounted. A path keeps its last
    levels after the time at which it `stopped`, which is inf if it never did.

    `npv` is each path's discounted cash, plus the discounted value of going on at the last time. That and
    `cash` are costs if the problem is minimised.
    """

    t: Array
    states: Mapping[str, Array]
    modes: Array
    regimes: Array
    cash: Array
    stopped: Array
    npv: Array
    _backdrop: Backdrop = field(repr=False)

    def plot(self, kind: str | None = None, *, state: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw a few "paths" over the regions, a "fan" of one `state`'s percentiles, or the spread of "npv".

        With no `kind` and no `ax`, a new figure has all three, and the first axes are returned.
        """
        from fdsolve.simulation.paths_plot import plot_paths

        return plot_paths(self, kind, state, ax)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each path and time."""
        count, times = self.cash.shape
        own = {"path": np.repeat(np.arange(count), times), "t": np.tile(self.t, count)}
        later = {name: a.ravel() for name, a in (("mode", self.modes), ("regime", self.regimes)) if a[0, 0]}
        later |= {"cash": self.cash.ravel(), "stopped": np.repeat(self.stopped, times)}
        later |= {"npv": np.repeat(self.npv, times)}
        own, later = (
            {f"{name}_" if name in self.states else name: a for name, a in part.items()}
            for part in (own, later)
        )
        states = {name: levels.ravel() for name, levels in self.states.items()}
        return optional_library("pandas").DataFrame(own | states | later)

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        error = CONFIDENCE * float(np.std(self.npv)) / math.sqrt(max(len(self.npv) - 1, 1))
        rows = {
            "paths": f"{len(self.npv)}, to year {self.t[-1]:g}",
            "mean npv": str(Estimate(self.npv.mean(), error)),
        }
        rows |= {f"npv, {p}th percentile": f"{np.percentile(self.npv, p):.6g}" for p in PERCENTILES}
        rows["ended"] = f"{np.isfinite(self.stopped).mean():.1%}"
        return "\n".join(f"{label:<23}{text}" for label, text in rows.items())


def paths(
    problem: Problem,
    years: float,
    count: int = 10_000,
    *,
    steps: int | None = None,
    drift: Mapping[str, Coefficient] | Coefficient | None = None,
    seed: int = 0,
    solution: Solution | None = None,
    limits: Limits | None = None,
) -> Paths:
    """Simulate `count` paths from today for so many `years`, under the problem's best policy.

    They are reported after each of `steps` even steps, 200 by default, and shorter ones are taken between.
    The states move as declared, or with the real-world `drift` that `timing` describes, which does not change
    the policy. The same `seed` gives the same paths. `solution` saves solving the problem again.

    Raises `InputError` if the paths would take more memory or work than `limits` allow.
    """
    stage = followed_stage(problem, "paths")
    POSITIVE.check("years", years)
    count, seed = whole_number("count", count, 1), whole_number("seed", seed, 0)
    steps = _USUAL_STEPS if steps is None else whole_number("steps", steps, 1)
    if limits is not None and not isinstance(limits, Limits):
        raise InputError(f"limits is {limits!r}: give fd.Limits(memory=..., work=...).")
    processes = with_drifts(stage, drift)
    _check_limit(limits, "memory", count * (steps + 1) * _bytes(stage), "count or steps")
    _check_limit(limits, "work", _WORK * count * steps, "count or steps")

    solution, live = solved(problem, solution, limits)
    moving = copy.copy(live.stage)
    moving.processes = tuple(processes.values())
    model, policy = PathModel(moving, live), SolvedRule(live.finest)
    t = np.linspace(0.0, float(years), steps + 1)
    times = _inner_times(model, policy, t, count, limits)
    record, rng = _Record(model, policy, t, count), np.random.default_rng(seed)
    for first in range(0, count, BATCH):
        record.follow(slice(first, min(first + BATCH, count)), times, rng)
    if not np.isfinite(record.npv).all():
        raise InputError("The paths' earnings overflow: lower years, or the drift.")
    states = dict(zip(stage.names, record.levels, strict=True))
    _check_covered(policy, states)
    return Paths(
        t=t,
        states=states,
        modes=np.array([*map(mode_of, model.modes)], str)[record.modes],
        regimes=np.array([*map(regime_of, model.modes)], str)[record.modes],
        cash=stage.sign * record.cash + 0.0,
        stopped=record.stopped,
        npv=stage.sign * record.npv + 0.0,
        _backdrop=backdrop_of(policy, solution._record.captions, t, states),
    )


class _Record:
    """The arrays of `count` paths at the times `t`. Sums carry the stage's sign."""

    def __init__(self, model: PathModel, policy: SolvedRule, t: Array, count: int) -> None:
        self._model, self._policy, self._t = model, policy, t
        self.levels = np.empty((len(model.stage.names), count, len(t)))
        self.modes, self.cash = np.empty((count, len(t)), np.int16), np.zeros((count, len(t)))
        self.stopped, self.npv = np.empty((2, count))

    def follow(self, batch: slice, times: Array, rng: np.random.Generator) -> None:
        """A path that awaits a switch at the last time is followed on until that arrives."""
        model, count = self._model, batch.stop - batch.start
        jumpers = jumpers_of(model, count, rng, continuous=True)
        walk = Walk(model, [Rule(None, optimal=True)], self._policy, None, jumpers, count, rng, drawn=True)
        ledger, column, slack = walk.ledger, 0, 2 * tuning.SAME_DATE * self._t[-1]
        walk.decide()
        for later in [*times[1:].tolist(), math.inf]:
            while column < len(self._t) and (self._t[column] <= ledger.t + slack or not len(ledger.ids)):
                ledger.note_places()
                self.levels[:, batch, column], self.modes[batch, column] = (
                    ledger.last.levels,
                    ledger.last.modes,
                )
                self.cash[batch, column], ledger.cash[:] = ledger.cash, 0.0
                self.stopped[batch], column = ledger.ended, column + 1
            if column == len(self._t):
                self._value_free_paths(walk)
            if not len(ledger.ids):
                break
            draws = Draws.of(model, len(ledger.ids), rng)
            walk.decide(walk.move(later, draws), draws)
        self.npv[batch] = ledger.totals[0]

    def _value_free_paths(self, walk: Walk) -> None:
        model, ledger = self._model, walk.ledger
        free = np.flatnonzero(ledger.awaited < 0)
        points, values = ledger.points.take(free), np.empty(len(free))
        for mode, rows in model.by_mode(points):
            values[rows] = self._policy.value_after(
                model.states(points.take(rows)), model.modes[mode], ledger.t
            )
        ledger.close(0, free, values)
        ledger.drop_closed()


def _inner_times(model: PathModel, policy: SolvedRule, t: Array, count: int, limits: Limits | None) -> Array:
    """Each step is split evenly, and on every date. They run on to the end of any lag, within the horizon."""
    stage, clock = model.stage, Clock(model, policy.cuts)
    years, (fewest, most) = min(t[-1], stage.horizon), _INNER_STEPS
    if not years:
        return np.zeros(1)
    usual = max(fewest, years * clock.pace(), years * clock.rate / _DISCOUNTING[stage.has_payoff])
    pace = max(min(usual, most) / years, Crowding(model, clock, policy).pace)
    step = t[1] / math.ceil(t[1] * pace * (1 - tuning.NEARLY))
    lag = max((d.lag for d in stage.choices.decisions if isinstance(d, Switch)), default=0.0)
    end = min(years + lag + step * bool(lag), stage.horizon)
    _check_limit(limits, "work", _WORK * count * end / step, "count or years")
    dates = np.unique([0.0, *clock.dates(end * (1 + tuning.NEARLY)), end])
    dates = dates[np.append(True, np.diff(dates) > 2 * tuning.SAME_DATE * end)]
    dates[-1] = end if end == stage.horizon else dates[-1]
    even = step * np.arange(math.ceil(end / step))
    times = np.union1d(dates, even[~near(even, dates, 2 * tuning.SAME_DATE * t[-1])])
    _check_limit(limits, "work", _WORK * count * len(times), "count or years")
    return times


def _check_covered(policy: SolvedRule, states: Mapping[str, Array]) -> None:
    for name, beyond in policy.outgrown(states).items():
        if (share := beyond.any(axis=1).mean()) > _STRAYS:
            raise InputError(
                f"{share:.0%} of the paths take {name} to the edge of the solved grid, near "
                f"{np.median(states[name][beyond]):.4g}, and no impulse can lead beyond that. Lower years, "
                f"or give solution=fd.solve(problem, points={{{name!r}: [...]}}) with levels it may reach."
            )


def _bytes(stage: Stage) -> int:
    """For each path and time: the levels, the cash twice, and the names."""
    names = (max(map(len, found), default=1) for found in (stage.choices.mode_names, stage.choices.regimes))
    return 8 * (len(stage.names) + 2) + 2 + 4 * sum(names)


def _check_limit(limits: Limits | None, name: str, needed: float, lowered: str) -> None:
    if needed > (limit := getattr(limits or Limits(), name)):
        raise InputError(
            f"The paths need {name}={needed:.3g}, above the limit of {limit:.3g}: lower {lowered}, or give "
            f"limits=fd.Limits({name}=...)."
        )
