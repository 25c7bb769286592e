"""The consumption of a perpetual saver whose income jumps between levels, from Euler's equation.

With s = income + interest·assets − c, and the generator Q of the jumps, in each regime i

    gamma·sᵢ·cᵢ′ / cᵢ = interest − discount + Σⱼ Qᵢⱼ (cⱼ / cᵢ)^−gamma,

except that sᵢ = 0 where the borrowing limit binds. Consumption is smooth in the root of the distance from
the limit, so Chebyshev collocation in that root converges fast. Endogenous grid points give the first guess.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag, expm

from .case import utility

Array = np.ndarray
BEND = 0.05  # nodes are even in the root of the assets below about this level, and in their logarithm above


class Saver(NamedTuple):
    """Assets are counted from the limit, and `incomes`, of about 1, are net of the interest on the limit."""

    incomes: Array
    generator: Array
    interest: float
    discount: float
    gamma: float

    def guess(self, dt: float = 0.05) -> tuple[Array, Array]:
        """Assets, and each regime's consumption there when it is chosen every `dt` years."""
        assets = BEND * np.sinh(np.linspace(0, 5.5, 300)) ** 2
        chances = expm(self.generator * dt) * math.exp((self.interest - self.discount) * dt)
        earned = self.incomes[:, None] + self.interest * assets
        spent = earned + self.discount * assets
        for _ in range(round(150 / dt)):
            chosen = (chances @ spent**-self.gamma) ** (-1 / self.gamma)
            before = (assets + (chosen - self.incomes[:, None]) * dt) / (1 + self.interest * dt)
            free = [np.interp(assets, *line) for line in zip(before, chosen, strict=True)]
            spent = np.minimum(free, earned + assets / dt)
        return assets, spent

    def residual(self, spent: Array, assets: Array, slope: Array, stretch: Array) -> tuple[Array, Array]:
        """Euler's equation at the nodes, and its Jacobian. `slope` / `stretch` differentiates in assets."""
        saving, rise = self.incomes[:, None] + self.interest * assets - spent, spent @ slope.T
        pulls = self.generator[:, :, None] * (spent[None] / spent[:, None]) ** -self.gamma
        growth = (self.interest - self.discount + pulls.sum(axis=1)) / self.gamma
        links = stretch * pulls * spent[:, None] / spent[None]
        jacobian = np.block([[np.diag(link) for link in row] for row in links])
        jacobian += block_diag(*(line[:, None] * slope for line in saving))
        jacobian -= np.diag((rise + stretch * (growth + pulls.sum(axis=1))).ravel())
        residual = saving * rise - stretch * spent * growth
        return residual, jacobian

    def held(self, spent: Array) -> Array:
        """The regimes that would borrow more at the limit, if the others consume `spent` there."""
        ratios = spent[None] / self.incomes[:, None]
        np.fill_diagonal(ratios, 1.0)
        return self.interest - self.discount + (self.generator * ratios**-self.gamma).sum(axis=1) < 0

    def consumption(self, start: float, guess: tuple[Array, Array], degree: int) -> Array:
        """In each regime at `start`. The nodes reach to where every regime runs its assets down."""
        levels, first = guess
        saves = (self.incomes[:, None] + self.interest * levels > first).any(axis=0)
        top = 1.5 * max(start, levels[saves].max(initial=1.0))
        x = math.asinh(math.sqrt(top / BEND)) * (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
        slope = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
        slope -= np.diag(slope.sum(axis=1))
        assets, stretch = BEND * np.sinh(x) ** 2, BEND * np.sinh(2 * x)
        spent = np.array([np.interp(x, np.arcsinh(np.sqrt(levels / BEND)), line) for line in first])
        for _ in range(60):
            residual, jacobian = self.residual(spent, assets, slope, stretch)
            for i, is_held in enumerate(self.held(spent[:, 0])):
                row = np.eye(len(x))[0] if is_held else slope[0]
                residual[i, 0] = row @ spent[i] - is_held * self.incomes[i]
                jacobian[i * len(x)] = np.kron(np.eye(len(spent))[i], row)
            change = np.linalg.solve(jacobian, residual.ravel()).reshape(spent.shape)
            largest = np.abs(change / spent).max()
            spent -= change * min(1, 0.05 / max(largest, 1e-300))
            if largest < 1e-10:
                return BarycentricInterpolator(x, spent.T, wi=weights)(math.asinh(math.sqrt(start / BEND)))
        raise ArithmeticError("Newton's method does not converge on Euler's equation")

    def values(self, start: float, spent: Array, unit: float) -> Array:
        """By Bellman's equation at `start`, when consumption is counted so that 1 here is `unit`."""
        saving = unit * (self.incomes + self.interest * start - spent)
        gains = utility(unit * spent, self.gamma) + (unit * spent) ** -self.gamma * saving
        return np.linalg.solve(self.discount * np.eye(len(spent)) - self.generator, gains)
