"""Each quantity by the paper's procedure, with its note."""

import decimal
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf

from problems.dias_cev_floor.closed_forms import Terms
from problems.dias_cev_floor.closed_forms.cev import Fundamental
from problems.dias_cev_floor.closed_forms.plant import PlantValue
from problems.dias_cev_floor.closed_forms.published import notes, pasting
from problems.dias_cev_floor.closed_forms.published.families import family_of
from problems.dias_cev_floor.closed_forms.published.forward import series_equation
from problems.dias_cev_floor.closed_forms.published.notation import Notation
from problems.dias_cev_floor.closed_forms.published.project import Project, with_slope

AT_A_PRICE = ("value", "project_value", "project_delta", "trigger_cost")
QUANTITIES = (*AT_A_PRICE, "threshold", "boundary_cost", "trigger_floor", "riskless_floor")
NEARLY_ZERO = 1e-12  # of today's price; the equations hold at 0 only as limits
# Of today's price. For β > 3 the value nears its bound only like P^(3 − β); the first is a quick try.
FAR_OUT = (1e2, 1e100)


class Published:
    """`result` and `note` take the name of one of `QUANTITIES`, or "upper_system", and prices. β is not 2."""

    def __init__(self, terms: Terms, floor: float) -> None:
        self.terms, self.floor = terms, floor
        self.notation = Notation(terms)
        self.family = family_of(self.notation)
        self.project = Project(self.family, floor)
        self.closes = bool(terms.finite_concession) and self.notation.finite
        self._known: dict[tuple[str, tuple[float, ...]], float | str] = {}

    def result(self, name: str, price: Any) -> Any:
        """None if there is no number for any one of the prices."""
        try:
            return self._over(name, price)
        except notes.NoResultError:
            return None

    def note(self, name: str, price: Any) -> str:
        try:
            self._over(name, price)
        except notes.NoResultError as reason:
            return str(reason)
        n, terms = self.notation, self.terms
        if not n.finite and name in ("threshold", "value"):
            if self.floor > terms.riskless_floor:
                return notes.AT_ONCE.format(equation=pasting.system_equation(n))
            if self.floor == terms.riskless_floor and name == "threshold":
                return notes.INDIFFERENT.format(equation=pasting.system_equation(n))
        if n.whole and self._needs_series(name):
            return notes.WHOLE_ORDER.format(
                equation=series_equation(n), order=round(float(n.nu)), elasticity=terms.elasticity
            )
        return ""

    def _needs_series(self, name: str) -> bool:
        if name == "riskless_floor" or (name == "threshold" and self._at_once):
            return False
        return self.floor > 0 or name == "trigger_floor"

    def _over(self, name: str, price: Any) -> Any:
        if name not in AT_A_PRICE:
            return self._one(name)
        prices = np.maximum(np.asarray(price, dtype=float), NEARLY_ZERO * self.terms.price)
        return np.reshape([self._one(name, float(level)) for level in prices.flat], prices.shape)[()]

    def _one(self, name: str, *price: float) -> float:
        """Failures are remembered too, since the note asks again."""
        if (name, price) not in self._known:
            try:
                self._known[name, price] = float(getattr(self, f"_{name}")(*price))
            except notes.NoResultError as reason:
                self._known[name, price] = str(reason)
            except (mpmath.libmp.NoConvergence, ValueError, decimal.DecimalException):
                equation = 17 if self.notation.drift else 6
                self._known[name, price] = notes.NOT_EVALUATED.format(equation=equation)
        if isinstance(found := self._known[name, price], str):
            raise notes.NoResultError(found)
        return found

    def _project_value(self, price: float) -> Any:
        with self.notation.precision(price):
            return self._protected(mpf(price)) + self._sales(price)[0]

    def _project_delta(self, price: float) -> Any:
        with self.notation.precision(price):
            return with_slope(self._protected, mpf(price))[1] + self._sales(price)[1]

    def _protected(self, price: Any) -> Any:
        """(52); or for a finite concession (35), apart from `_sales`."""
        n = self.notation
        if not self.closes:
            return self.project.value(price)
        return self.project.without_bubble(price) - price / n.q * (
            1 if n.bubbly else mpmath.exp(-n.q * n.tau)
        )

    def _sales(self, price: float) -> Any:
        """The bubble terms of (35), (43) among them, amount to expected sales in place of P/q and (58)."""
        if self.closes and self.notation.bubbly:
            return PlantValue(self.terms, Fundamental(self.terms), 0.0)(price).tolist()
        return 0.0, 0.0

    def _value(self, price: float) -> Any:
        """(25) and (53), with the discount factor (27) or (31)."""
        threshold = self._one("threshold")
        if price >= threshold:
            return self._one("project_value", price) - self.terms.cost
        with self.notation.precision(price):
            level = mpf(price)
            return self._multiple * self.family.solution(level, rising=True) - self.family.bubble(level)

    @cached_property
    def _multiple(self) -> Any:
        """A₁ or B₁."""
        threshold = mpf(self._one("threshold"))
        with self.notation.precision(float(threshold)):
            gain = self.project.without_bubble(threshold) - self.terms.cost
            return gain / self.family.solution(threshold, rising=True)

    @property
    def _at_once(self) -> bool:
        """By Remark 3, or the discussion of (68)."""
        riskless = self.terms.riskless_floor
        return self.floor >= riskless if self.notation.finite else self.floor > riskless

    def _threshold(self) -> float:
        self._refuse_finite_concession()
        n, cost = self.notation, self.terms.cost
        if self._at_once:
            return 0.0
        if not n.finite and self.floor == self.terms.riskless_floor:
            return self.floor
        if n.finite and self._one("boundary_cost") > cost:
            root = self._root(lambda price: pasting.cost_below(self.project, price), self.floor)
            return _found(root, pasting.single_equation(n))
        return self._root_above()

    def _root_above(self) -> float:
        equation, terms = pasting.system_equation(self.notation), self.terms
        values = (self._one("project_value", multiple * terms.price) for multiple in FAR_OUT)
        if terms.elasticity > 3 and all(value <= terms.cost for value in values):
            raise notes.NoResultError(notes.NO_THRESHOLD.format(equation=equation))
        return _found(pasting.root_above(self.project), equation)

    def _upper_system(self) -> float:
        """The root of the system for P̄ ≥ L, whichever region I_L* prescribes."""
        if self._one("boundary_cost") <= self.terms.cost:
            return self._one("threshold")
        return _found(pasting.stray_root(self.project), pasting.system_equation(self.notation))

    def _trigger_cost(self, price: float) -> float:
        self._refuse_finite_concession()
        if not self.notation.finite and price <= self.floor:
            return self.floor / self.terms.r  # Remark 3
        return (pasting.cost_below if price < self.floor else pasting.cost_above)(self.project, price)

    def _boundary_cost(self) -> float:
        self._refuse_finite_concession()
        return self._trigger_cost(self.floor) if self.floor else 0.0

    def _trigger_floor(self) -> float:
        self._refuse_finite_concession()
        interest = self.terms.r * self.terms.cost
        if not self.notation.finite:
            return interest
        root = self._root(lambda floor: pasting.cost_above(Project(self.family, floor), floor), interest)
        return _found(root, pasting.system_equation(self.notation))

    def _riskless_floor(self) -> float:
        """(68). For β > 2 the limit in (69) is 0, which leaves the same equation."""
        return self.terms.r * self.terms.cost / -math.expm1(-self.terms.r * self.terms.duration)

    def _root(self, cost_at: Callable[[float], float], start: float) -> float | None:
        return pasting.crossing(self.notation, lambda level: cost_at(level) - self.terms.cost, start)

    def _refuse_finite_concession(self) -> None:
        if self.closes:
            raise notes.NoResultError(notes.FINITE_CONCESSION)


def _found(root: float | None, equation: int) -> float:
    if root is None:
        raise notes.NoResultError(notes.NOT_FOUND.format(equation=equation))
    return root
