"""The value of a store under a lognormal price, by Gaussian sums over whole lots.

In each step the holder sees the price at mid-step and moves any whole number of lots that the rates allow.
The price moves by its exact law, summed by the trapezium rule with a correction at each kink. The value is
extrapolated to a step of zero.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np

Array = np.ndarray
REACH = 5.5  # of the price's grid, in standard deviations
DENSITY = 1.8  # nodes of the price in one standard deviation of a step
BAND = 10  # nodes on each side in one Gaussian sum; 2·BAND + 1 must be a multiple of 3
FLOOR = 2e-5  # added to the relative uncertainty, because successive runs can agree by chance
AIM = 8e-5  # refinement stops at this relative uncertainty,
WORK = 4e8  # or before a run with more than this many steps × prices × levels
SETTLED = 1e-5  # the relative gap between the bounds on a perpetual value
CLEAR = 0.02  # today's move is reported if it is best by this share of the price


class Market(NamedTuple):
    """The log price is `path(t)` + z, where dz = −speed·z dt + sigma dW and z starts at `offset`."""

    path: Callable[[float], float]
    speed: float
    sigma: float
    discount: float
    offset: float = 0.0

    def deviation(self, t: float) -> float:
        years = -math.expm1(-2 * self.speed * t) / (2 * self.speed) if self.speed else t
        return self.sigma * math.sqrt(years)

    def nodes(self, step: float, years: float) -> Array:
        spacing = self.deviation(step) / DENSITY
        count = math.ceil(self.reach(years) / spacing) + BAND
        return spacing * np.arange(-count, count + 1)

    def reach(self, t: float) -> float:
        return abs(self.offset) + (REACH + self.deviation(t)) * self.deviation(t)

    def sums(self, origins: Array, nodes: Array, t: float) -> tuple[Array, Array]:
        """For each origin, the first node that it reaches after t years, and the weights from there on."""
        means = origins * math.exp(-self.speed * t)
        nearest = np.rint((means - nodes[0]) / (nodes[1] - nodes[0])).astype(np.int64)
        first = np.clip(nearest - BAND, 0, len(nodes) - 2 * BAND - 1)
        gaps = nodes[first[:, None] + np.arange(2 * BAND + 1)] - means[:, None]
        weights = np.exp(-((gaps / self.deviation(t)) ** 2) / 2)
        return first, weights / weights.sum(axis=1, keepdims=True)

    def expected(self, values: Array, origins: Array, nodes: Array, t: float) -> Array:
        first, weights = self.sums(origins, nodes, t)
        return sum(weights[:, k, None] * values[first + k] for k in range(2 * BAND + 1))


class Store(NamedTuple):
    """A store of `lots` lots, which holds `start` today and gains `up` or loses `down` in a `step`.

    `level` maps a share of the lots to the stock. `adding` and `taking` give the cash for a unit of stock,
    from the price. A store that fills by no whole number of lots has `up` = 0, and `filled(stock, years)`.
    """

    lots: int
    start: int
    up: int
    down: int
    step: float
    level: Callable[[Array], Array]
    adding: Callable[[Any], Any]
    taking: Callable[[Any], Any]
    filled: Callable[[Array, float], Array] | None = None

    def split(self, parts: int) -> "Store":
        return self._replace(lots=self.lots * parts, start=self.start * parts, step=self.step / parts)

    @property
    def levels(self) -> Array:
        return self.level(np.linspace(0, 1, self.lots + 1))

    @property
    def tops(self) -> Array:
        """Where each level gets to by a step of `filled`, in lots."""
        if self.filled is None:
            return np.empty(0)
        return np.interp(self.filled(self.levels, self.step), self.levels, np.arange(self.lots + 1))

    def move(self, values: Array, price: float) -> int | None:
        """1 to fill, −1 to empty, 0 to wait and None for a close call, from today's value at each level."""
        levels, here = self.levels, self.start
        gains = {0: 0.0}
        for side, cash, is_open in (
            (1, self.adding, here < self.lots),
            (-1, self.taking, here > 0 and self.down > 0),
        ):
            if is_open:
                slope = (values[here + side] - values[here]) / abs(levels[here + side] - levels[here])
                gains[side] = slope + cash(price)
        best, *others = sorted(gains, key=gains.__getitem__, reverse=True)
        return best if all(gains[best] - gains[other] > CLEAR * price for other in others) else None


class Worth(NamedTuple):
    value: float
    error: float
    move: int | None


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _kink(gain: float, neighbour: float) -> float:
    """A node's share of Euler and Maclaurin's term for the kink of max(gain, 0) between it and the next."""
    if gain * neighbour >= 0:
        return 0.0
    place = gain / (gain - neighbour)
    return abs(neighbour) * (place * (place - 1) + 1 / 6) / 2


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _profits(rises: tuple[Array, ...], sizes: Array, cash: Array, side: int, profits: Array) -> None:
    """What each lot gains, if it gains, at the middle one of three prices."""
    below, middle, above = rises
    lower, central, upper = cash[0], cash[1], cash[2]
    for j in range(len(sizes)):
        gain = side * middle[j] + central * sizes[j]
        down, up = side * below[j] + lower * sizes[j], side * above[j] + upper * sizes[j]
        profits[j] = max(gain, 0.0) + _kink(gain, down) + _kink(gain, up)


@numba.njit(cache=True, fastmath=True)
def _trade(
    later: Array,
    now: Array,
    sums: tuple[Array, Array],
    cash: tuple[Array, Array],
    store: tuple[Array, int, int, Array],
    window: tuple[int, int, int, int],
) -> None:
    """One step back, for the prices and levels in the window.

    The value is concave in the stock, so the best move takes each lot within reach that gains by itself.
    """
    (first, weights), (adding, taking), (levels, up, down, tops) = sums, cash, store
    lowest, highest, left, right = window
    sizes = np.diff(levels[left:right])
    below, middle, above = np.zeros(len(sizes)), np.zeros(len(sizes)), np.zeros(len(sizes))
    profits, total = np.empty(len(sizes)), np.zeros(len(sizes) + 2)
    for i in range(lowest, highest):
        mean = now[i, left:right]
        mean[:] = 0.0
        for k in range(0, 2 * BAND + 1, 3):  # three rows at a time, for speed
            row = first[i] + k
            a, b, c = later[row, left:right], later[row + 1, left:right], later[row + 2, left:right]
            u, v, w = weights[i, k], weights[i, k + 1], weights[i, k + 2]
            for j in range(len(mean)):
                mean[j] += u * a[j] + v * b[j] + w * c[j]
        below, middle, above = middle, above, below
        for j in range(len(sizes)):
            above[j] = mean[j + 1] - mean[j]
        if i < lowest + 2:
            continue
        value = now[i - 1, left:right]
        _profits((below, middle, above), sizes, taking[i - 2 :], -1, profits)
        for k in range(down):
            higher = value[k + 1 :]
            for j in range(len(higher)):
                higher[j] += profits[j]
        _profits((below, middle, above), sizes, adding[i - 2 :], 1, profits)
        for k in range(up):
            further = profits[k:]
            for j in range(len(further)):
                value[j] += further[j]
        if len(tops):
            for j in range(len(sizes)):
                total[j + 1] = total[j] + profits[j]
            for j in range(len(sizes)):
                top = min(tops[left + j] - left, len(sizes))
                k = int(top)
                value[j] += total[k] + (top - k) * (total[k + 1] - total[k]) - total[j]


def _dated(market: Market, store: Store, years: float, terminal: Callable[..., Any]) -> Array:
    """Today's value at each level. Only those next to the start are right."""
    dt, levels, tops = store.step, store.levels, store.tops
    z = market.nodes(dt, years)
    last = terminal(np.exp(market.path(years) + z)[:, None], levels) + np.zeros((len(z), len(levels)))
    later = math.exp(-market.discount * years) * last
    now, full, half = later.copy(), market.sums(z, z, dt), market.sums(z, z, dt / 2)
    steps = round(years / dt)
    fastest = math.ceil(max(tops - np.arange(len(tops)), default=store.up))
    for n in reversed(range(steps)):
        t = (n + 0.5) * dt
        price, factor = np.exp(market.path(t) + z), math.exp(-market.discount * t)
        count = math.ceil(market.reach(t) / (z[1] - z[0])) + BAND
        window = (
            max(len(z) // 2 - count, 0),
            min(len(z) // 2 + count + 1, len(z)),
            max(store.start - (n + 1) * store.down - 1, 0),
            min(store.start + (n + 1) * fastest + 2, len(levels)),
        )
        cash = factor * store.adding(price), factor * store.taking(price)
        _trade(
            later, now, half if n == steps - 1 else full, cash, (levels, store.up, store.down, tops), window
        )
        later, now = now, later
    return market.expected(later, np.array([market.offset]), z, dt / 2)[0]


def _perpetual(market: Market, store: Store) -> Array:
    """Today's value at each level, by stepping until MacQueen's bounds meet at all likely prices."""
    dt, levels = store.step, store.levels
    z, factor = market.nodes(dt, math.inf), math.exp(-market.discount * dt)
    first, weights = market.sums(z, z, dt)
    sums, price = (first, factor * weights), np.exp(market.path(0.0) + z)
    cash, moves = (store.adding(price), store.taking(price)), (levels, store.up, store.down, store.tops)
    later, now = np.zeros((2, len(z), len(levels)))
    for block in range(25):  # ever longer, since the corrections at kinks flicker a little from step to step
        before, steps = now.copy(), math.ceil(2 * 1.3**block / (market.speed * dt))
        for _ in range(steps):
            later, now = now, later
            _trade(later, now, sums, cash, moves, (0, len(z), 0, len(levels)))
        rest = ((now - before) / (factor**-steps - 1))[np.abs(z) < 4 * market.deviation(math.inf)]
        if np.ptp(rest) <= SETTLED * (now.min() + rest.min()):
            today = market.expected(now + rest.mean(), np.array([market.offset]), z, dt / 2)[0]
            return math.sqrt(factor) * today
    raise ArithmeticError("the value of the perpetual store does not settle")


def _limit(values: Sequence[float], orders: Sequence[float]) -> float:
    """Richardson's extrapolation, from runs in which the step halves."""
    for order in orders:
        values = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in pairwise(values)]
    return values[-1]


def worth(
    market: Market, store: Store, years: float = math.inf, terminal: Callable[..., Any] = lambda *_: 0.0
) -> Worth:
    """`terminal` takes the price and the stock.

    The error is twice the range of the extrapolated value over the last halving of the step, plus `FLOOR`.
    The order of 1.5 is an observed one. Landing between two lots adds an error of order 1.
    """
    orders = (1.5,) if store.filled is None else (1, 1.5)
    span = years if years < math.inf else 20 / market.speed
    values, limits, error = {}, [], math.inf
    for parts in (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96):
        fine = store.split(parts)
        work = span / fine.step * fine.lots * len(market.nodes(fine.step, years))
        if len(limits) >= 3 and (work > WORK or error <= AIM * abs(limits[-1])):
            break
        today = _dated(market, fine, years, terminal) if years < math.inf else _perpetual(market, fine)
        values[parts], move = today[fine.start], fine.move(today, math.exp(market.path(0.0) + market.offset))
        halving = [parts / 2**k for k in range(len(orders), -1, -1)]
        if halving[0] in values:
            limits.append(float(_limit([values[run] for run in halving], orders)))
            error = 2 * float(np.ptp(limits[-3:])) + FLOOR * abs(limits[-1])
    return Worth(limits[-1], error, move)
