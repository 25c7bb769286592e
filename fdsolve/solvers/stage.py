"""Solving one stage on one grid."""

import math
from collections.abc import Sequence

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution, Snapshot
from fdsolve.discretise.sampler import Reader, Sampler
from fdsolve.discretise.schedule import periods, splits_obstacle, step_count, steps_between
from fdsolve.discretise.smoothing import smooth_maximum
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.stage import Mode, Stage
from fdsolve.solvers.block import StepBatch
from fdsolve.solvers.controls import first_control
from fdsolve.solvers.march import StepState
from fdsolve.solvers.modes import CoupledModes
from fdsolve.solvers.options import Options
from fdsolve.solvers.snapshots import snapshot
from fdsolve.solvers.transfer import carry_over

_BLOCK_VALUES = 1_000_000  # most node-steps between two returns to Python, which bounds memory too
CORRECTIONS = 2  # passes that each cancel the numerical diffusion left by the one before
_MOMENT = 1e-10  # of the horizon
History = list[tuple[float, dict[str, Snapshot]]]


def dates_of(layout: MeshFamily, stage: Stage) -> list[float]:
    """The dates at which a march restarts."""
    dates = list(layout.survey.dates[stage])
    for choices in stage.choices.modes.values():
        dates += [*(choices.dates or ()), *(stage.horizon - switch.lag for switch in choices.switches)]
    return dates


def total_steps(layout: MeshFamily, stage: Stage, refinement: int) -> int:
    if stage.perpetual:
        return 0
    stretches = periods(stage.horizon, dates_of(layout, stage))
    return sum(step_count(stage, (a - b) / stage.horizon, refinement) for a, b in stretches)


def solve_stage(
    layout: MeshFamily,
    stage: Stage,
    refinement: int,
    upstream: Reader,
    options: Options,
    guess: GridSolution | None = None,
    snapshots: int = 0,
) -> GridSolution:
    """Solve on the layout's grid of that refinement, keeping about `snapshots` of later dates."""
    grid, surveys = layout.grid(refinement), layout.survey.axes
    required_nodes = layout.axes[0].required_nodes if len(surveys) == 1 else ()
    sampler = Sampler(layout.survey.group[stage], grid, upstream, required_nodes)
    fronts = {mode: _first_front(sampler, mode, guess) for mode in stage.choices.modes}
    ends = (z.searchsorted(survey.near).tolist() for z, survey in zip(grid.nodes, surveys, strict=True))
    near, corrected = tuple(slice(max(first - 1, 0), last + 1) for first, last in ends), layout.corrected
    modes = CoupledModes(sampler, options, refinement, fronts, near, corrected)
    for _ in range(CORRECTIONS if corrected else 0):
        modes = CoupledModes(sampler, options, refinement, dict(fronts), near, corrected, modes)
    history: History = []
    if stage.perpetual:
        modes.advance(block := StepBatch(None, [0.0]))
        today, steps = _snapshots(modes, block, {}), 0
    else:
        today, steps = _march_home(modes, dates_of(layout, stage), snapshots, history)
    kinked = stage.has_flow or stage.upstream or stage.horizon == 0 or any(corrected)
    return GridSolution(
        grid,
        refinement,
        today,
        steps,
        modes.scale(),
        options.error,
        required_nodes if kinked else (),
        history[::-1],
    )


def _first_front(sampler: Sampler, mode: Mode, guess: GridSolution | None) -> StepState:
    stage, control = sampler.stage, None
    if not stage.perpetual:
        values = sampler.terminal(mode).ravel()
    elif guess is None:
        values = np.zeros(sampler.grid.size)
    else:
        coarse = guess.modes[mode or ""]
        stop = coarse.regions.get("stop")
        if stop and not stop.signed:  # carrying the gap over keeps the exercise region
            values = (sampler.payoff(mode, 0.0) + carry_over(stop.gap, guess.grid, sampler.grid)).ravel()
            plain = stage.signed(carry_over(coarse.values, guess.grid, sampler.grid)).ravel()
            values = np.where(
                carry_over(stop.mask * 1.0, guess.grid, sampler.grid).ravel() > 0, values, plain
            )
        else:
            values = stage.signed(carry_over(coarse.values, guess.grid, sampler.grid)).ravel()
        if coarse.control is not None and stage.choices.control and stage.choices.control.values is not None:
            options = np.array(stage.choices.control.values, dtype=float)
            carried = carry_over(np.ascontiguousarray(coarse.control), guess.grid, sampler.grid)
            control = (
                np.sort(options)[np.searchsorted(np.convolve(np.sort(options), [0.5, 0.5], "valid"), carried)]
                if len(options) > 1
                else None
            )
    return StepState(values, values, control=control)


def _march_home(
    modes: CoupledModes, dates: Sequence[float], snapshots: int, history: History
) -> tuple[dict[str, Snapshot], int]:
    """March from the horizon to today. Returns today's snapshots and the number of steps."""
    stage, sampler, horizon = modes.stage, modes.sampler, modes.stage.horizon
    dimension, taken = len(stage.names), 0
    block = StepBatch(None, [horizon])
    held = _exercise(modes, horizon, at_horizon=True)
    declared = stage.choices.control
    implicit = bool(declared) or any(c.stop and c.stop.when for c in stage.choices.modes.values())
    implicit |= snapshots > 0 and dimension == 1  # Crank-Nicolson would ring in the snapshots
    stretches = periods(horizon, dates)
    dated = any(choices.dates for choices in stage.choices.modes.values())
    for later, earlier in stretches:
        if later < horizon:
            _exercise_before_jump(modes, later)
        count = step_count(stage, (later - earlier) / horizon, modes.refinement, modes.options.step_factor)
        settle = earlier == 0 and (modes.options.settle or dimension == 1)
        steps = steps_between(
            later, earlier, count, settle=settle, implicit=implicit, split=splits_obstacle(stage)
        )
        # Data are read just inside the stretch, so that a jump at either end falls on the right side.
        times = steps.times.tolist()
        times[0], times[-1] = later - _MOMENT * horizon, earlier and earlier + _MOMENT * horizon
        length = max(1, _BLOCK_VALUES * (1 if modes.coupled else 4) // sampler.grid.size)
        if dimension > 1 and _steady_data(modes, later):
            length = len(steps)
        if modes.cyclic:
            length = min(length, 8 if dimension == 1 else 2)
        if snapshots and not dated:
            length = min(length, max(1, round(count * len(stretches) / snapshots)))
        if declared or any(
            sampler.generator(m, later) is not sampler.generator(m, later) for m in modes.fronts
        ):
            length = 1
        for start in range(0, len(steps), length):
            stop = min(start + length, len(steps))
            modes.advance(block := StepBatch(steps.piece(start, stop), times[start : stop + 1]))
            if snapshots and not dated and steps.times[stop] > 0:
                history.append((float(steps.times[stop]), _snapshots(modes, block, {})))
        taken += len(steps)
        held = _exercise(modes, earlier)
        if snapshots and dated and earlier > 0:
            history.append((earlier, _snapshots(modes, block, held)))
    if declared and not stretches:
        for mode, front in modes.fronts.items():
            front.control = first_control(sampler, mode, 0.0)
    return _snapshots(modes, block, held), taken


def _steady_data(modes: CoupledModes, t: float) -> bool:
    """Whether a block needs no rows of data, so that its length costs no memory."""
    sampler, stage = modes.sampler, modes.stage
    if modes.coupled or stage.choices.control or any(side for pair in stage.conditions for side in pair):
        return False
    mode = stage.choices.start
    if stage.choices.modes[mode].rival or sampler.flow(mode, t) is not sampler.flow(mode, t):
        return False
    return not stage.choices.modes[mode].stops_freely or sampler.payoff(mode, t) is sampler.payoff(mode, t)


def _exercise(modes: CoupledModes, t: float, at_horizon: bool = False) -> dict[Mode, Array]:
    """Apply the choice to stop in the modes that have it at `t`, and return their values without it."""
    stage, held = modes.stage, {}
    for mode, choices in stage.choices.modes.items():
        on_date = choices.dates is not None and any(
            math.isclose(t, d, abs_tol=2e-9 * stage.horizon) for d in choices.dates
        )
        if not (on_date or (at_horizon and choices.stops_freely)) or (
            at_horizon and t > 0 and not stage.has_terminal
        ):
            continue
        if on_date:
            held[mode] = modes.fronts[mode].values
        _stop_if_better(modes, mode, t)
    return held


def _exercise_before_jump(modes: CoupledModes, date: float) -> None:
    """A payoff that falls on a date can still be had a moment earlier."""
    before, payoff = date - _MOMENT * modes.stage.horizon, modes.sampler.payoff
    for mode, choices in modes.stage.choices.modes.items():
        if choices.stops_freely and payoff(mode, before) is not payoff(mode, before):
            _stop_if_better(modes, mode, before)


def _stop_if_better(modes: CoupledModes, mode: Mode, t: float) -> None:
    payoff = modes.sampler.payoff(mode, t)
    for solve in modes.passes():
        values = solve.fronts[mode].values.reshape(modes.shape)
        jumps = t > 0 and (payoff > values + 1e-6 * abs(values)).any()
        values = (smooth_maximum if jumps else np.maximum)(values, payoff).ravel()
        solve.fronts[mode] = StepState(values, values, control=solve.fronts[mode].control)


def _snapshots(modes: CoupledModes, block: StepBatch, held: dict[Mode, Array]) -> dict[str, Snapshot]:
    return {mode or "": snapshot(modes, mode, block, held.get(mode)) for mode in modes.fronts}
