"""Refusing problems whose data outgrow the discount, or the tail of a jump, before anything is solved."""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.mesh.dynamics import probe
from fdsolve.model.conditions import Value
from fdsolve.model.jumps import Jumping
from fdsolve.model.probes import tried
from fdsolve.model.processes import GBM
from fdsolve.model.stage import Stage
from fdsolve.model.state import State, reads
from fdsolve.tuning import GROWTH, LAWS


def check_finite(stage: Stage) -> None:
    """Raise if, far out, the payoff or flow is a power of GBM states whose mean grows at the discount rate.

    Only clear cases are judged here. The rest show as a value that grows with the domain.
    """
    choices = stage.choices.today
    constants = [p._constants if isinstance(p, GBM) and p.start > 0 else None for p in stage.processes]
    for jump in stage.jumps:
        _check_tails(stage, jump)
        constants[jump.axis] = None if callable(jump.declared.rate) else constants[jump.axis]
    if (
        not stage.perpetual
        or callable(stage.discount)
        or stage.has_barrier
        or any(decision._may_cap_growth for decision in choices.decisions)
        or not any(constants)
    ):
        return
    drift, sigma = np.array([pair or (0.0, 0.0) for pair in constants]).T
    covariance = stage.correlation * np.outer(sigma, sigma)
    log_drift = drift - 0.5 * sigma**2
    rays = GROWTH.far * np.array(
        list(itertools.product(*[(-1, 0, 1) if pair else (0,) for pair in constants]))
    )
    start = np.array(list(stage.today.values()))

    def at(y: Array) -> State:
        return probe(stage, dict(zip(stage.names, (start * np.exp(y)).T, strict=True)), stage.choices.start)

    for label, function, present in (
        ("payoff", stage.payoff, stage.has_payoff),
        ("flow", stage.flow, stage.has_flow),
    ):
        if not present:
            continue

        def logs(y: Array, function=function, label=label) -> Array:  # type: ignore[no-untyped-def]
            x = at(y)
            values = np.broadcast_to(function(x, finite=False), len(y))
            unavoidable = label == "flow" and not any(d._chosen for d in choices.decisions)
            return np.log(
                (np.abs(values) if unavoidable else values) * (math.nan if reads(x, "upstream") else 1.0)
            )

        with np.errstate(all="ignore"):
            moved = logs(np.concatenate([rays, *(rays + GROWTH.step * step for step in np.eye(len(start)))]))
            here, powers = (
                moved[: len(rays)],
                (moved[len(rays) :].reshape(-1, len(rays)) - moved[: len(rays)]).T / GROWTH.step,
            )
            growth = powers @ log_drift + 0.5 * ((powers @ covariance) * powers).sum(axis=1)
            jumped, carried = _growth_by_jumps(stage, powers)
            growth = growth + jumped
            grows = (growth >= float(stage.discount) - tuning.NEARLY) & (
                np.abs(powers).max(axis=1) > GROWTH.least_power
            )
            if not grows.any():
                continue
            # The paths that carry the mean must stay where that power holds.
            heading = log_drift + powers @ covariance + carried
            heading *= 4 * GROWTH.far / np.abs(heading).max(axis=1, keepdims=True)
            grows &= (
                np.abs(logs(rays + np.nan_to_num(heading)) - here - (powers * heading).sum(axis=1))
                < GROWTH.misfit
            )
            if label == "payoff" and stage.has_flow:  # a cost of waiting may take more than the growth brings
                x = at(rays)
                gain = (growth - float(stage.discount)) * np.exp(here)
                grows &= ~(gain + stage.flow(x, finite=False) < -GROWTH.misfit * np.abs(gain)) & (
                    not reads(x, "upstream")
                )
        if grows.any():
            worst = np.flatnonzero(grows)[0]
            names = " and ".join(
                repr(name)
                for name, p in zip(stage.names, powers[worst], strict=True)
                if abs(p) > GROWTH.least_power
            )
            cause = "drift and the jumps" if jumped[worst] else "drift"
            raise NoFiniteValueError(
                f"The problem has no finite value: with the {cause} of {names}, the expected {label} grows "
                f"at {growth[worst]:.4g} a year, which is not below the discount rate, {stage.discount:.4g}. "
                "Lower the drift, raise the discount, or give a finite horizon."
            )


def _growth_by_jumps(stage: Stage, powers: Array) -> tuple[Array, Array]:
    """For each row of `powers`: what jumps add to the growth of that product, and to the paths that carry it.

    Far out, a shift is nothing beside the state.
    """
    growth, heading = np.zeros(len(powers)), np.zeros(powers.shape)
    for jump in (jump for jump in stage.jumps if jump.multiplies and not callable(jump.declared.rate)):
        (sizes, chances), own = jump.law.atoms(), powers[:, jump.axis, None]
        logs = np.log(np.maximum(sizes, tuning.TINY))
        tilted = np.exp(np.minimum(own * (np.abs(own) > GROWTH.least_power) * logs, tuning.LARGEST_LOG))
        growth += jump.declared.rate * ((tilted - 1) @ chances)
        heading[:, jump.axis] += jump.declared.rate * (tilted * np.maximum(logs, -GROWTH.far) @ chances)
    return growth, heading


def _check_tails(stage: Stage, jump: Jumping) -> None:
    """Raise if the mean of the data after one jump from today's state lies in its largest sizes.

    Atoms always have a mean, so it is their last groups that tell.
    """
    (sizes, chances), name = jump.law.atoms(), stage.names[jump.axis]
    if not stage.horizon or min(chances[[0, -1]]) > GROWTH.tail:
        return
    levels, (lower, upper) = jump.landing(stage.today[name], sizes), stage.limits(jump.axis)
    states = {other: np.full(len(levels), level) for other, level in stage.today.items()} | {name: levels}
    for label, amounts in _amounts(stage, jump.axis, states, levels < lower, levels > upper):
        parts, paying = chances * amounts, chances[amounts > 0].sum()  # which may be the last panel alone
        for outwards, tail in ((parts, chances[-1]), (parts[::-1], chances[0])):
            finite = outwards[: np.flatnonzero(np.isfinite(outwards)).max(initial=-1) + 1]
            last, before = finite[-LAWS.points :].sum(), finite[-2 * LAWS.points : -LAWS.points].sum()
            left_out = last * last / (before - last) if last < before else last
            if tail > GROWTH.tail or not left_out * paying > GROWTH.left_out * np.nansum(finite):
                continue
            start = f"{jump.law.label} has so heavy a tail that the mean of the {label} after one jump"
            remedy = "Give it a lighter tail, or cut it off, as scipy.stats.truncpareto does."
            if last >= before:
                raise NoFiniteValueError(f"The problem has no finite value: {start} is infinite. {remedy}")
            raise InputError(f"T{start[1:]} lies in sizes that are too rare to be reached. {remedy}")


def _amounts(
    stage: Stage, axis: int, states: dict[str, Array], below: Array, above: Array
) -> Iterator[tuple[str, Array]]:
    """The size of what is paid at those `states` and cannot be refused, or would not be."""
    choices, t = stage.choices.today, 0.0 if stage.perpetual else stage.horizon * (1 - tuning.MOMENT)
    x, free = probe(stage, states, stage.choices.start, t), any(d._chosen for d in choices.decisions)
    data = [("payoff", stage.payoff, True)] * stage.has_payoff + [("flow", stage.flow, free)] * stage.has_flow
    data += [("terminal value", stage.terminal, free)] * (stage.has_terminal and not stage.perpetual)
    for label, function, avoidable in data:
        with contextlib.suppress(InputError):  # sampling reports any mistake
            values = function(x, finite=False)
            yield (
                label,
                np.where(below | above, 0.0, np.maximum(values, 0.0) if avoidable else np.abs(values)),
            )
    for condition, beyond in zip(stage.conditions[axis], (below, above), strict=True):
        if isinstance(condition, Value) and (given := tried(condition.value, x)) is not None:  # type: ignore[arg-type]
            yield "value of Value", np.where(beyond, np.abs(given), 0.0)
