"""Least-cost capacity expansion as a linear programme: Aïd (2012), section 2.4.

Orders are shared by all scenarios. In each year, scenario and load block, demand is met by output
within the installed capacity or is lost at a penalty. Prices are the duals of those balances.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

import fdsolve as fd
from fdsolve.model.parameters import NOT_NEGATIVE, POSITIVE
from fdsolve.model.state import Array

__all__ = ["Plan", "Technology", "plan_expansion"]


@dataclass(frozen=True, kw_only=True)
class Technology:
    """A kind of plant, which never retires.

    `build_cost` is per MW and paid when ordered: a number, or one a year. Use a yearly charge when
    the horizon is short. `running_cost` is per MWh: a number, or an array that broadcasts to
    (years, scenarios). An order arrives `lag` whole years later; `initial` MW exist from the start.
    """

    build_cost: ArrayLike
    running_cost: ArrayLike
    lag: int = 0
    initial: float = 0.0

    def __post_init__(self) -> None:
        _numbers("build_cost", self.build_cost, lowest=0.0)
        _numbers("running_cost", self.running_cost)
        NOT_NEGATIVE.check("initial", self.initial)
        NOT_NEGATIVE.check("lag", self.lag)
        if self.lag != int(self.lag):
            raise fd.InputError(f"lag is {self.lag:g}: give a whole number of years.")


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The best plan. Arrays are by year, or by (year, scenario, block); mappings are by technology."""

    cost: float  # expected and discounted
    orders: dict[str, Array]  # MW ordered
    capacity: dict[str, Array]  # MW installed
    output: dict[str, Array]  # MW
    lost_load: Array  # MW
    lost_energy: Array  # expected MWh in each year
    prices: Array  # per MWh, undiscounted; one valid choice where the duals are not unique


def plan_expansion(
    technologies: Mapping[str, Technology],
    *,
    demand: ArrayLike,
    hours: ArrayLike,
    lost_load_cost: float,
    probabilities: ArrayLike | None = None,
    discount_factors: ArrayLike = 1.0,
) -> Plan:
    """Choose orders and output to minimise the expected discounted cost.

    `demand` is in MW by (year, scenario, block); leading axes of length one may be left out. `hours`
    is the length of each block. Scenarios are equally likely unless `probabilities` are given.
    `discount_factors` has one entry a year, and `lost_load_cost` is per MWh.
    """
    _check_technologies(technologies)
    POSITIVE.check("lost_load_cost", lost_load_cost)
    load = np.array(_numbers("demand", demand, lowest=0.0), ndmin=3)
    if load.ndim > 3:
        raise fd.InputError(f"demand has shape {load.shape}: give it by (year, scenario, block).")
    years, scenarios, _ = load.shape
    discount = _weights("discount_factors", discount_factors, years)
    expected_hours = np.outer(
        _probabilities(probabilities, scenarios), _weights("hours", hours, load.shape[2])
    )
    weight = discount[:, None, None] * expected_hours

    # The unknowns are every technology's orders, then every technology's output, then the lost load.
    costs = [discount * _fit(f"build_cost of {n}", t.build_cost, (years,)) for n, t in technologies.items()]
    for name, technology in technologies.items():
        running = _fit(f"running_cost of {name}", technology.running_cost, (years, scenarios))
        costs.append((weight * running[..., None]).ravel())
    costs.append(lost_load_cost * weight.ravel())

    count, cells = len(technologies), load.size
    arrived = [np.tri(years, k=-int(technology.lag)) for technology in technologies.values()]
    initial = np.array([technology.initial for technology in technologies.values()])
    blocks = sparse.block_diag([sparse.coo_array(block) for block in arrived])
    installed = sparse.kron(blocks, np.ones((cells // years, 1)))
    supply = [sparse.coo_array((cells, count * years)), *[sparse.identity(cells)] * (count + 1)]
    result = linprog(
        np.concatenate(costs),
        A_ub=sparse.hstack([-installed, sparse.eye(count * cells, (count + 1) * cells)]),
        b_ub=np.repeat(initial, cells),
        A_eq=sparse.hstack(supply),
        b_eq=load.ravel(),
        method="highs",
    )
    if not result.success:
        raise fd.ConvergenceError(f"HiGHS found no plan: {result.message} Rescale the costs or the demand.")

    unknowns = np.maximum(result.x, 0.0)
    orders = unknowns[: count * years].reshape(count, years)
    *output, lost_load = unknowns[count * years :].reshape(count + 1, *load.shape)
    return Plan(
        cost=result.fun,
        orders=dict(zip(technologies, orders, strict=True)),
        capacity={name: initial[i] + arrived[i] @ orders[i] for i, name in enumerate(technologies)},
        output=dict(zip(technologies, output, strict=True)),
        lost_load=lost_load,
        lost_energy=np.sum(lost_load * expected_hours, axis=(1, 2)),
        prices=result.eqlin.marginals.reshape(load.shape) / weight,
    )


def _check_technologies(technologies: Any) -> None:
    entries = list(technologies.values()) if isinstance(technologies, Mapping) else []
    if not entries or not all(isinstance(entry, Technology) for entry in entries):
        raise fd.InputError('technologies must map at least one name to its data: {"coal": Technology(...)}.')


def _numbers(name: str, values: ArrayLike, *, lowest: float = -np.inf) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise fd.InputError(f"{name} must be a number or a rectangular array of numbers.") from None
    if not array.size or not np.isfinite(array).all():
        raise fd.InputError(f"{name} is empty or not finite: give finite numbers.")
    if array.min() < lowest:
        raise fd.InputError(f"{name} contains {array.min():g}: it must be >= {lowest:g}.")
    return array


def _fit(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = _numbers(name, values)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise fd.InputError(f"{name} has shape {array.shape}: to match demand, give shape {shape}.") from None


def _weights(name: str, values: ArrayLike, size: int) -> Array:
    weights = _fit(name, values, (size,))
    if weights.min() <= 0:
        raise fd.InputError(
            f"{name} contains {weights.min():g}: it must be > 0, or no price is defined there."
        )
    return weights


def _probabilities(given: ArrayLike | None, scenarios: int) -> Array:
    probabilities = _weights("probabilities", 1 / scenarios if given is None else given, scenarios)
    if abs(probabilities.sum() - 1) > 1e-9:
        raise fd.InputError(f"probabilities add up to {probabilities.sum():.10g}: make them add up to 1.")
    return probabilities
