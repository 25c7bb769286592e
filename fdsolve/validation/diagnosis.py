"""What a formula for a value function gets wrong, as plain data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from fdsolve.arrays import Array
from fdsolve.results.estimate import Estimate
from fdsolve.validation.wording import percent


@dataclass(frozen=True, kw_only=True)
class BoundaryGap:
    """The formula less what acting pays, in `value` and in `slope` along `state`, seen from the waiting side.

    The boundary, at `level`, is the one that the PDE finds or the one that the formula claims. The true value
    has no gap in slope, unless it is only by a jump that the state can get there.
    """

    state: str
    level: float
    boundary: Literal["pde", "formula"]
    value: Estimate
    slope: Estimate
    _smooth: bool = field(default=True, repr=False)

    @property
    def _is_fault(self) -> bool:
        return any(abs(gap.value) > gap.error for gap in (self.value, self.slope)[: 1 + self._smooth])

    def __str__(self) -> str:
        whose = "PDE's" if self.boundary == "pde" else "formula's own"
        value, slope = (
            f"no gap in {name}" if abs(gap.value) <= gap.error else f"a gap in {name} of {gap:.3g}"
            for name, gap in (("value", self.value), ("slope", self.slope))
        )
        text = f"At the {whose} boundary, {self.state}={self.level:.6g}, it has {value} and {slope}."
        return text + " Only a jump crosses it, so the slopes need not match." * (not self._smooth)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The PDE, the formula and the payoff (None if stopping is no choice) along one state."""

    state: str
    levels: Array
    pde: Estimate
    formula: Array
    payoff: Array | None


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """A value function against the conditions that the true one meets, along each state through today's.

    `residual` is V_t + LV − rV + flow, at the point `residual_at` of the waiting region where it is
    largest, and `residual_share` compares it with the equation's largest term there. It may be None.
    LV has the terms of any jumps.
    `below_payoff` has, by state, the ranges in which the formula is worse than stopping, and
    `shortfall` is by how much at most.
    """

    residual: Estimate | None
    residual_share: float | None
    residual_at: Mapping[str, float]
    below_payoff: Mapping[str, list[tuple[float, float]]]
    shortfall: float
    boundary_gaps: tuple[BoundaryGap, ...]
    _profiles: tuple[Profile, ...] = field(repr=False, compare=False)
    _on_jumps: str = field(
        default="", repr=False, compare=False
    )  # how landings were read, or that they were not

    def __str__(self) -> str:
        return "\n".join([*self._on_residual(), *self._on_payoff(), *map(str, self.boundary_gaps)])

    def _faults(self) -> list[str]:
        """The conditions that it breaks. Gaps at the boundary follow from the others, so they come last."""
        wrong = self.residual is not None and abs(self.residual.value) > self.residual.error
        gaps = [gap for gap in self.boundary_gaps if gap._is_fault]
        faults = self._on_residual() * wrong + self._on_payoff() * bool(self.below_payoff)
        return [
            re.sub(r"(?<=\w)=", " = ", fault).replace(" -", " −") for fault in faults or map(str, gaps[:1])
        ]

    def _on_residual(self) -> list[str]:
        if self.residual is None or self.residual_share is None:
            return [
                self._on_jumps
                or "Its residual is not known: that needs a waiting region, a day that is no date and, with "
                "a horizon, x.t."
            ]
        reading = self._on_jumps and f" {self._on_jumps}"
        if abs(self.residual.value) <= self.residual.error:
            return [f"It satisfies the PDE at the points tried in the waiting region.{reading}"]
        where = ", ".join(f"{name}={level:.4g}" for name, level in self.residual_at.items())
        return [
            f"It does not satisfy the PDE: at {where} the residual, which should be 0, is "
            f"{self.residual:.3g} a year, {percent(self.residual_share)} of the equation's largest term."
            + reading
        ]

    def _on_payoff(self) -> list[str]:
        if self._profiles[0].payoff is None:
            return []
        if not self.below_payoff:
            return ["It is nowhere worse than the payoff, at the points tried."]
        ranges = " and ".join(
            f"{state} from about {lower:.4g} to {upper:.4g}"
            for state, found in self.below_payoff.items()
            for lower, upper in found
        )
        return [
            f"It is worse than the payoff of acting at once, by up to {self.shortfall:.3g}, for {ranges}."
        ]
