"""What differs between Propositions 1, 3 and 5 (r = q), Propositions 2, 4 and 6 (r ≠ q), and β = 2."""

from abc import ABC, abstractmethod
from typing import Any

import mpmath

from problems.dias_cev_floor.closed_forms.published.notation import MAX_DIGITS, Notation


class Family(ABC):
    """Two solutions of (24). A₀ multiplies that of the first kind, and B₀ the other.

    The first kind is the one that rises with the price, except for β > 2.
    """

    def __init__(self, notation: Notation) -> None:
        self.notation = notation

    @abstractmethod
    def factor(self, price: Any) -> Any:
        """What multiplies the special function in (6) or (17)."""

    @abstractmethod
    def special(self, price: Any, *, first: bool) -> Any:
        """The special function itself."""

    @abstractmethod
    def raised(self, price: Any, *, first: bool) -> Any:
        """What stands for it in the second line of each system."""

    @abstractmethod
    def constants(self, floor: Any) -> tuple[Any, Any]:
        """A₀ and B₀."""

    @abstractmethod
    def growth(self, price: Any) -> Any:
        """The second bracket of the single equation for a threshold below the floor."""

    @abstractmethod
    def weights(self, price: Any) -> tuple[Any, Any]:
        """In the second line of the system, the weights of the elementary terms and of their slope."""

    def bubble(self, price: Any) -> Any:
        """G, which is 0 unless β > 2."""
        return 0

    def solution(self, price: Any, *, rising: bool) -> Any:
        return self.factor(price) * self.special(price, first=rising != self.notation.bubbly)

    def _ratio(self, price: Any, *, first: bool) -> Any:
        return self.raised(price, first=first) / self.special(price, first=first)


class Bessel(Family):
    def z(self, price: Any) -> Any:
        """(4)."""
        n = self.notation
        return 2 * mpmath.sqrt(2 * n.r) * n.nu / n.delta * price ** (1 - n.beta / 2)

    def factor(self, price: Any) -> Any:
        return mpmath.sqrt(price)

    def special(self, price: Any, *, first: bool) -> Any:
        return (mpmath.besseli if first else mpmath.besselk)(self.notation.nu, self.z(price))

    def raised(self, price: Any, *, first: bool) -> Any:
        return (mpmath.besseli if first else mpmath.besselk)(self.notation.nu + 1, self.z(price))

    def constants(self, floor: Any) -> tuple[Any, Any]:
        """(8) and (9), which solve (7)."""
        front = 2 * self.notation.nu / self.notation.q * mpmath.sqrt(floor)
        return front * self.special(floor, first=False), front * self.special(floor, first=True)

    def growth(self, price: Any) -> Any:
        """In (54) and (55)."""
        n = self.notation
        slope = (1 - n.beta / 2) * self.z(price) / price  # (57)
        if n.bubbly:
            return -slope * self._ratio(price, first=False)
        return 1 / price + slope * self._ratio(price, first=True)

    def weights(self, price: Any) -> tuple[Any, Any]:
        """In (28), (29), (60) and (61)."""
        n = self.notation
        weight = n.delta / mpmath.sqrt(2 * n.r) * price ** ((n.beta - 1) / 2)
        return (0 if n.bubbly else -weight / price), weight

    def bubble(self, price: Any) -> Any:
        n = self.notation
        if not n.bubbly:
            return 0
        scale = 2 * (self.z(price) / 2) ** n.nu / mpmath.gamma(n.nu)
        return price / n.q * scale * self.special(price, first=False)


class Kummer(Family):
    def __init__(self, notation: Notation) -> None:
        super().__init__(notation)
        n = notation
        with mpmath.workdps(MAX_DIGITS):
            self.epsilon = mpmath.sign(n.drift * (n.beta - 2))  # (11)
            k = self.epsilon * (1 + 1 / (n.beta - 2)) / 2 - n.r * n.nu / abs(n.drift)  # (12)
            self.a, self.b = (1 + n.nu) / 2 - k, 1 + n.nu  # (13) to (15)
            self._unit = 2 * abs(n.drift) * n.nu / n.delta**2
            self.y = self._unit ** (self.b / 2)  # (16)

    def x(self, price: Any) -> Any:
        """(10)."""
        return self._unit * price ** (2 - self.notation.beta)

    def factor(self, price: Any) -> Any:
        damping = mpmath.exp((self.epsilon - 1) * self.x(price) / 2)
        return self.y * damping * (1 if self.notation.bubbly else price)

    def special(self, price: Any, *, first: bool) -> Any:
        return (mpmath.hyp1f1 if first else mpmath.hyperu)(self.a, self.b, self.x(price))

    def raised(self, price: Any, *, first: bool) -> Any:
        a, b, x = self.a, self.b, self.x(price)
        return a / b * mpmath.hyp1f1(a + 1, b + 1, x) if first else a * mpmath.hyperu(a + 1, b + 1, x)

    def constants(self, floor: Any) -> tuple[Any, Any]:
        """(20) to (23), which solve (18) and (19)."""
        n, x = self.notation, self.x(floor)
        lead = n.delta**2 * floor ** (n.beta - 2) / (2 * (n.q if n.bubbly else n.r) * abs(n.drift))
        weight = (-n.drift if n.bubbly else n.drift) / (n.r * n.q)
        front = mpmath.exp(-(1 + self.epsilon) * x / 2) / self.y * (floor if n.bubbly else 1)
        front *= mpmath.gamma(self.a) / mpmath.gamma(self.b) * x**self.b
        lead += weight * (1 - self.epsilon) / 2
        return (
            front * (lead * self.special(floor, first=False) + weight * self.raised(floor, first=False)),
            front * (lead * self.special(floor, first=True) - weight * self.raised(floor, first=True)),
        )

    def growth(self, price: Any) -> Any:
        """In (62) and (63)."""
        n, damping = self.notation, (self.epsilon - 1) / 2
        slope = (2 - n.beta) * self.x(price) / price  # (65)
        if n.bubbly:
            return (damping - self._ratio(price, first=False)) * slope
        return 1 / price + (damping + self._ratio(price, first=True)) * slope

    def weights(self, price: Any) -> tuple[Any, Any]:
        """In (32), (33), (66) and (67)."""
        n, damping, factor = self.notation, (self.epsilon - 1) / 2, self.factor(price)
        spread = n.delta**2 / (2 * abs(n.drift)) * price ** (n.beta - 2)
        return (damping if n.bubbly else -damping - spread) / factor, spread * price / factor

    def bubble(self, price: Any) -> Any:
        n = self.notation
        if not n.bubbly:
            return 0
        scale = self.x(price) ** n.nu * mpmath.gamma(self.a) / mpmath.gamma(n.nu) / self.y
        return price / n.q * scale * self.solution(price, rising=True)


def family_of(notation: Notation) -> Family:
    return Kummer(notation) if notation.drift else Bessel(notation)
