"""How a stage's functions change with time: the dates of their breaks, and knots that resolve them."""

import math
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near, typical_size
from fdsolve.discrete.timeline import Timeline
from fdsolve.errors import InputError
from fdsolve.model.state import branches, evaluate
from fdsolve.model.traps import warn_of
from fdsolve.survey.breaks import bracketed, changes_of_branch, distinct, jump_or_kink, jumps_in
from fdsolve.survey.kernels import split_until_smooth
from fdsolve.survey.lines import within_bands
from fdsolve.survey.probes import Probes, Surveyed, scattered
from fdsolve.tuning import TIMELINE

_NO_LUMP = (
    "flow() has a value of its own at a single instant, as with x.t == 3. A flow is a rate per year, so that "
    "adds nothing. For a payment, put fd.Event(dates=[3], cash=amount) in decisions(). "
    "If nothing was meant, leave the instant out."
)


class TimeStructure(NamedTuple):
    """`Findings` describes the `bend`."""

    timeline: Timeline
    bend: float = 0.0


class _Trace:
    """One function through time, summed over the first and over the second twins of the probes.

    With `signs`, nothing else of its values counts.
    """

    def __init__(
        self, probes: Probes, found: Surveyed, timeline: Timeline, span: float, signs: bool = False
    ) -> None:
        (self.declared, self._mode, _), self._probes, self._signs = found, probes, signs
        self._states = within_bands(probes, found, timeline)
        self._pairs = len(self._states[probes.stage.names[0]]) // 2
        self._controls = probes.controls(self._pairs)
        sizes = (
            np.abs(self.values(span * scattered(TIMELINE.sizing, 4))).mean(axis=0).reshape(-1, 2).max(axis=1)
        )
        sizes = np.maximum(sizes, typical_size(sizes) or 1.0)  # one that is seldom in the money must not rule
        self._weights = (1 + scattered(self._pairs, 0)) / sizes / self._pairs

    def values(self, times: Array) -> Array:
        x = self._probes.x(self._states, self._mode, times[:, None], self._controls)
        found = evaluate(self.declared.function, x, self.declared.label, finite=False)
        found = (found >= 0) * 1.0 if self._signs else found
        return np.broadcast_to(np.where(np.isfinite(found), found, 0.0), (len(times), 2 * self._pairs))

    def twins(self, times: Array) -> Array:
        pieces = np.array_split(times, math.ceil(len(times) / TIMELINE.times_at_once))
        return np.concatenate([self._weights @ self.values(t).reshape(len(t), -1, 2) for t in pieces])

    def total(self, times: Array) -> Array:
        return self.twins(times).sum(axis=1)

    def jumps(self, times: Array, twins: Array, known: Array, span: float) -> Array:
        """Among `times`, at which it has the values `twins`. One that moves with the state is left out."""
        found = jumps_in(self.total, times, twins.sum(axis=1), known, tuning.ROUNDING * span)
        if not len(found):
            return found
        moment = tuning.MOMENT * span
        rises = np.abs(self.twins(found + moment) - self.twins(found - moment))
        return np.asarray(found[rises.min(axis=1) > tuning.HAIR * rises.max(axis=1)])

    def breaks(self, times: Array, moment: float) -> Array:
        """On which of the rising `times` a change of branch shows in the values. Midnight seldom does."""
        room = np.diff(times, prepend=0.0, append=times[-1] + TIMELINE.kink_step * moment)
        step = np.minimum(np.minimum(room[1:], room[:-1]) / 4, TIMELINE.kink_step * moment)
        offsets = np.outer(step, [-2, -1, 0, 0, 1, 2]) + moment * np.array([0, 0, -1, 1, 0, 0])
        values = self.twins((times[:, None] + offsets).ravel()).reshape(len(times), -1, 2)
        return np.asarray(np.logical_or(*jump_or_kink(values.swapaxes(0, 1))).any(axis=1))

    def instants(self, times: Array, reach: float) -> Array:
        """The numbers beside `times` at which the values are unlike those `reach` before and after."""
        places = np.arange(-TIMELINE.last_places, TIMELINE.last_places + 1)
        tried = times[:, None] + np.outer(np.spacing(times), places)
        beside = times[:, None] + reach * np.array([-2, -1, 1, 2])
        values = self.total(np.column_stack((beside, tried)).ravel())
        (earlier, before, after, later), own = np.split(values.reshape(len(times), -1).T, [4])
        beyond = np.maximum(own - np.maximum(before, after), np.minimum(before, after) - own)
        odd = beyond > 2 * (np.abs(before - earlier) + np.abs(later - after)) + TIMELINE.misfit
        return tried[np.arange(len(times)), beyond.argmax(axis=0)][odd.any(axis=0)]

    def codes(self, times: Array) -> Array:
        states = {name: levels[:2] for name, levels in self._states.items()}
        controls = None if self._controls is None else self._controls[:2]
        return branches(
            self.declared.function, self._probes.x(states, self._mode, times[:, None], controls), "t"
        )


def time_structure(probes: Probes, rtol: float) -> TimeStructure:
    """Raises `InputError` if a perpetual stage changes with time, or if the dates are past counting."""
    stage, declared = probes.stage, probes.mesh.scales.timeline(probes.stage)
    span = TIMELINE.ever if stage.perpetual else stage.horizon
    timed = [found for found in probes.functions if "t" in found[2] and found[0].dates is None]
    traces = [_Trace(probes, found, declared, span) for found in timed]
    if not traces:
        return TimeStructure(declared)
    moment, dates, knots, bend = tuning.MOMENT * span, declared.dates, [], 0.0
    instants = np.zeros(0)
    for trace in traces:
        points, known = bracketed(np.linspace(moment, span - moment, TIMELINE.watched), dates, moment)
        most = TIMELINE.most_refined if stage.perpetual else TIMELINE.most_dates
        found = changes_of_branch(trace.codes, points, known, tuning.ROUNDING * span, most)
        if not stage.perpetual:
            instants = np.union1d(instants, _instants(trace, found, dates, span))
        if len(found) > TIMELINE.most_restarts:
            found = found[trace.breaks(found, moment)]
        dates = _merged(dates, found, span, trace)
    for rule in timed if not stage.perpetual else ():
        if rule[0].role == "rule":  # it may come to apply on a date, though it is smooth
            trace = _Trace(probes, rule, declared, span, signs=True)
            times, known = bracketed(np.linspace(moment, span - moment, TIMELINE.scan[0]), dates, moment)
            dates = _merged(dates, trace.jumps(times, trace.twins(times), known, span), span, trace)
    for trace in traces:
        if stage.perpetual:
            _refuse_change(trace, np.union1d(dates, span * scattered(TIMELINE.watched, 4) ** 4))
            continue
        dates, own, peak = _scanned(trace, dates, span, min(TIMELINE.misfit, TIMELINE.misfit_share * rtol))
        knots.append(own)
        bend = max(bend, peak * (trace.declared.role == "cash"))
    if stage.perpetual:
        return TimeStructure(Timeline())
    if len(instants := distinct(instants, 2 * (reach := TIMELINE.instant * span))):
        dates = np.union1d(dates[~near(dates, instants, 2 * reach)], [instants - reach, instants + reach])
    return TimeStructure(Timeline(dates, _thinned(knots, dates, span), instants), bend)


def _instants(trace: _Trace, found: Array, known: Array, span: float) -> Array:
    """Those of a sum of cash, as with `x.t == 3`. They may be at any change of branch, date or whole year."""
    role, reach = trace.declared.role, TIMELINE.instant * span
    if role not in ("cash", "flow") or len(found) + len(known) > TIMELINE.most_instants:
        return np.zeros(0)
    if len(found):
        points, close = bracketed(np.array([0.0, span]), distinct(found, 2 * reach), reach)
        found = changes_of_branch(trace.codes, points, ~close, 0.0, TIMELINE.most_instants)
    times = np.concatenate((found, known, np.arange(1.0, min(span, TIMELINE.ever))))
    times = np.unique(times[(times > 2 * reach) & (times < span - 2 * reach)])
    instants = trace.instants(times, reach) if len(times) else times
    if role == "flow" and len(instants):
        warn_of([_NO_LUMP])
    return instants[: len(instants) * (role == "cash")]


def _scanned(trace: _Trace, dates: Array, span: float, tolerance: float) -> tuple[Array, Array, float]:
    """All the dates, the knots and the bend, on ever more times until they are many for each thing found."""
    count = int(np.clip(TIMELINE.each_year * span, *TIMELINE.scan))
    moment = tuning.MOMENT * span
    while True:
        times = span * (np.arange(count) + 0.5 * (0.5 + scattered(count, 0))) / count  # in step with no cycle
        times, known = bracketed(np.concatenate(([moment], times, [span - moment])), dates, moment)
        twins = trace.twins(times)
        found = trace.jumps(times, twins, known, span)
        before, dates = len(dates), _merged(dates, found, span, trace)
        crowded = (len(dates) - before) * TIMELINE.points_each > count
        if len(dates) > before and not crowded:
            continue  # another may share its cell
        ends, marks = np.flatnonzero(known), np.zeros(len(times), dtype=bool)
        first, last = np.append(0, ends + 1), np.append(ends, len(times) - 1)
        table = np.column_stack((twins.sum(axis=1), twins[:, 1] - twins[:, 0]))
        unresolved = split_until_smooth(
            times, table, first, last, (tolerance, tuning.HAIR * tolerance, TIMELINE.most_noise), marks
        )
        if not crowded and unresolved * TIMELINE.points_each**2 <= count:
            cuts = np.union1d(np.flatnonzero(marks), np.append(first, last))
            return dates, times[marks], _bend(times, table[:, 0], cuts) if marks.any() else 0.0
        if (count := count * 4) > TIMELINE.most_times:
            raise _too_many(trace)


def _bend(times: Array, values: Array, cuts: Array) -> float:
    """The most by which the values rise above the chords between the `cuts`, as a share of their size."""
    above = np.abs(values - np.interp(times, times[cuts], values[cuts]))
    return float(above.max() / max(np.abs(values).mean(), 1.0))


def _thinned(knots: list[Array], dates: Array, span: float) -> Array:
    """The knots of all the functions, less those that one of another, or a date, can stand for."""
    kept = np.zeros(0)
    for own in sorted(knots, key=len, reverse=True):
        gaps = np.diff(np.concatenate(([0.0], own, [span])))
        taken = np.union1d(kept, np.concatenate(([0.0, span], dates)))
        reach = np.minimum(gaps[1:], gaps[:-1]) / 4
        kept = np.union1d(
            kept, own[taken.searchsorted(own - reach) == taken.searchsorted(own + reach, "right")]
        )
    return kept


def _merged(dates: Array, found: Array, span: float, trace: _Trace) -> Array:
    gap = 2 * tuning.SAME_DATE * span
    dates = distinct(np.concatenate((dates, found[(found > gap) & (found < span - gap)])), gap)
    if len(dates) > TIMELINE.most_dates:
        raise _too_many(trace)
    return dates


def _too_many(trace: _Trace) -> InputError:
    return InputError(
        f"{trace.declared.label} changes too often before the horizon for its changes to be followed. "
        "Average it over each day or month, or shorten the horizon."
    )


def _refuse_change(trace: _Trace, cuts: Array) -> None:
    values = trace.values(np.concatenate(([0.0], 0.5 * (cuts[1:] + cuts[:-1]), 2 * cuts[-1:])))
    if (values != values[0]).any():
        raise InputError(
            f"{trace.declared.label} depends on x.t, but the horizon is inf, and a perpetual problem is the "
            "same at all times. Set horizon to the date after which nothing changes, and take terminal() "
            "from a perpetual upstream stage."
        )
