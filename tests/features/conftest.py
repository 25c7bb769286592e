"""Short ways to declare and check a user's model, and reference methods that share no code with fdsolve."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import ndtr

import fdsolve as fd

WORK = 1e9
FUNCTIONS_OF_X = ("payoff", "flow", "terminal")


def _declare(states, discount, correlation=None, *, horizon=math.inf, minimise=False, jumps=(), **members):
    operator = fd.Operator(states, discount=discount, correlation=correlation or {}, jumps=jumps)
    body = {"horizon": horizon, "minimise": minimise, "operator": lambda self: operator}
    for name, given in members.items():
        body[name] = staticmethod(given) if name in FUNCTIONS_OF_X else lambda self, given=given: given
    return type("Model", (fd.Problem,), body)()


def _solve(problem, **settings):
    return fd.solve(problem, **{"limits": fd.Limits(work=WORK), "threads": 1} | settings)


def _holds(estimate, truth, rtol=None, *, atol=0.0, slack=0.0, name="estimate"):
    message = f"{name} is {estimate.value} ± {estimate.error}, and the truth is {truth}"
    if np.ndim(truth) == 0 and math.isinf(truth):
        assert (estimate.value, estimate.error) == (truth, 0), message
        return
    assert np.shape(estimate.value) == np.shape(estimate.error) == np.shape(truth), message
    assert np.all(np.abs(estimate.value - truth) <= estimate.error + (slack + 1e-13) * np.abs(truth)), message
    if rtol is not None:
        assert np.all(estimate.error <= atol + rtol * np.abs(estimate.value)), f"too wide: {message}"


def _check(problem, truths, *, slack=0.0, **settings):
    truths = truths if isinstance(truths, dict) else {"value": truths}
    solution = _solve(problem, quantities=list(truths), **settings)
    rtol = settings.get("rtol", 1e-4 if len(problem.operator().states) == 1 else 1e-3)
    for name, truth in truths.items():
        _holds(solution.quantities[name], truth, rtol, atol=settings.get("atol", 0.0), slack=slack, name=name)
    return solution


@pytest.fixture(scope="session")
def declare():
    """A problem from the arguments of `fd.Operator`, functions of x, and what other methods return."""
    return _declare


@pytest.fixture(scope="session")
def solve():
    """`fd.solve` on one thread and with bounded work."""
    return _solve


@pytest.fixture(scope="session")
def holds():
    """Assert |value − truth| ≤ error ≤ tolerance. `slack` is the relative error of the truth itself."""
    return _holds


@pytest.fixture(scope="session")
def check():
    """Solve, and hold the quantities to `truths`: a mapping by name, or the value alone."""
    return _check


class Exact:
    """Textbook results for geometric Brownian motion and the normal law."""

    @staticmethod
    def powers(drift, sigma, r):
        """The positive and negative roots of ½σ²β(β − 1) + drift·β = r."""
        middle = 0.5 - drift / sigma**2
        half = math.sqrt(middle**2 + 2 * r / sigma**2)
        return middle + half, middle - half

    def perpetual(self, spot, strike, drift, sigma, r, sign=1):
        """The value and threshold of a perpetual call, or of a put for sign −1."""
        power = self.powers(drift, sigma, r)[sign < 0]
        level = power / (power - 1) * strike
        waiting = sign * (level - strike) * (spot / level) ** power
        return {
            "value": waiting if sign * spot < sign * level else sign * (spot - strike),
            "threshold": level,
        }

    @staticmethod
    def european(spot, strike, drift, sigma, r, years, sign=1):
        spread, forward = sigma * math.sqrt(years), spot * math.exp(drift * years)
        d = np.log(forward / strike) / spread + spread / 2
        return sign * math.exp(-r * years) * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - spread)))

    @staticmethod
    def normal_call(mean, spread):
        """E[Y⁺] for a normal Y."""
        d = mean / spread
        return mean * ndtr(d) + spread * np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)

    @staticmethod
    def integral(function, lower, upper, kinks=None):
        return quad(function, lower, upper, points=kinks, epsabs=0, epsrel=1e-11, limit=400)[0]

    def normal_mean(self, function, kinks=None):
        """E[function(Z)] for a standard normal Z."""
        total = self.integral(lambda z: function(z) * math.exp(-z * z / 2), -12, 12, kinks)
        return total / math.sqrt(2 * math.pi)


@pytest.fixture(scope="session")
def exact():
    return Exact()


class Shot:
    """The solutions of ½·noise²·V″ + drift·V′ − rate·V + flow = 0 that stay tame towards `far`.

    They all obey V′ = pV + q. The Riccati equations of p and q are integrated from `far` to `near`,
    a direction in which they forget their start.
    """

    def __init__(self, drift, noise, rate, far, near, flow=lambda s: 0.0):
        rate_at = rate if callable(rate) else lambda s: rate

        def slopes(s, y):
            p, q = y
            half = noise(s) ** 2 / 2
            return (rate_at(s) - drift(s) * p) / half - p * p, -(drift(s) * q + flow(s)) / half - p * q

        b, variance, r = drift(far), noise(far) ** 2, rate_at(far)
        p = 2 * r / (b + math.copysign(math.sqrt(b * b + 2 * variance * r), near - far))
        self.pq = self._integrate(slopes, far, near, [p, -flow(far) * p / r])

    @staticmethod
    def _integrate(slopes, start, end, first):
        options = {"rtol": 1e-11, "atol": 1e-13, "first_step": 1e-8 * abs(start) or None}
        return solve_ivp(slopes, (start, end), first, "LSODA", dense_output=True, **options).sol

    def slope(self, level, value):
        p, q = self.pq(level)
        return p * value + q

    def value(self, level, edge, value_at_edge):
        return self._integrate(self.slope, edge, level, [value_at_edge])(level)[0]

    def stop(self, start, payoff, slope, bracket):
        """The value at `start` and the threshold in `bracket`, by smooth pasting."""
        level = brentq(lambda s: self.slope(s, payoff(s)) - slope(s), *bracket, xtol=1e-13)
        return {"value": self.value(start, level, payoff(level)), "threshold": level}

    def meet(self, other, level):
        """The value of the solution that is tame on both sides."""
        (p, q), (other_p, other_q) = self.pq(level), other.pq(level)
        return (other_q - q) / (p - other_p)


@pytest.fixture(scope="session")
def shoot():
    return Shot


def _lattice(
    start, width, drift, noise, rate, years, terminal, decide, flow=lambda s, t: 0.0, nodes=150, jump=None
):
    def march(half):
        s, h = np.linspace(start - width, start + width, 2 * half + 1, retstep=True)
        largest = max(np.max(noise(s, t)) for t in np.linspace(0, years, 9))
        steps = 60 * math.ceil(years * (largest * nodes / width) ** 2 / 40) * (half // nodes) ** 2
        dt, value = years / steps, np.array(terminal(s), dtype=float)
        for step in range(steps - 1, -1, -1):
            t = (step + 0.5) * dt
            rises = np.diff(value)
            rises = np.concatenate([rises[..., :1], rises, rises[..., -1:]], axis=-1)
            up, down = rises[..., 1:], rises[..., :-1]
            change = noise(s, t) ** 2 / (2 * h * h) * (up - down) + drift(s, t) / (2 * h) * (up + down)
            if jump:
                landing = (np.arange(len(s)) + round(jump[1] / h)).clip(0, len(s) - 1)
                change = change + jump[0](s, t) * (value[..., landing] - value)
            value = decide(value + dt * (change - rate * value + flow(s, t)), s, step * dt)
        return value[..., half]

    return (4 * march(2 * nodes) - march(nodes)) / 3


@pytest.fixture(scope="session")
def lattice():
    """An explicit trinomial lattice on start ± width, extrapolated from two spacings.

    `decide(value, s, t)` is applied after each step. The value may have one row for each mode.
    A `jump` is a rate as a function of s and t, and a shift that is a whole number of spacings.
    """
    return _lattice
