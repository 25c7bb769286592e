"""Refusing perpetual problems whose data outgrow the discount, before anything is solved."""

import itertools
import math

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import NoFiniteValueError
from fdsolve.mesh.dynamics import probe
from fdsolve.model.processes import GBM
from fdsolve.model.stage import Stage
from fdsolve.model.state import State, reads
from fdsolve.tuning import GROWTH


def check_finite(stage: Stage) -> None:
    """Raise if, far out, the payoff or flow is a power of GBM states whose mean grows at the discount rate.

    Only clear cases are judged here. The rest show as a value that grows with the domain.
    """
    choices = stage.choices.today
    constants = [p._constants if isinstance(p, GBM) and p.start > 0 else None for p in stage.processes]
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
            grows = (growth >= float(stage.discount) - tuning.NEARLY) & (
                np.abs(powers).max(axis=1) > GROWTH.least_power
            )
            if not grows.any():
                continue
            # The paths that carry the mean must stay where that power holds.
            heading = log_drift + powers @ covariance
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
            raise NoFiniteValueError(
                f"The problem has no finite value: with the drift of {names}, the expected {label} grows at "
                f"{growth[worst]:.4g} a year, which is not below the discount rate, {stage.discount:.4g}. "
                "Lower the drift, raise the discount, or give a finite horizon."
            )
