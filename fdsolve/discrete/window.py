"""A box of states, in shares of which the error of a boundary is measured, and what must hold in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Scale

Ranges = Mapping[str, tuple[float, float]]


class Span(NamedTuple):
    """The range of one state. Its shares are even in the coordinate of the `scale`, like a picture's axis."""

    lower: float
    upper: float
    scale: Scale = Scale("linear")

    def share(self, levels: Any) -> Any:
        first, last = self.scale.coordinate(self.lower), self.scale.coordinate(self.upper)
        return (self.scale.coordinate(levels) - first) / (last - first)

    def level(self, shares: Any) -> Any:
        if self.scale.kind == "linear":
            return (1 - shares) * self.lower + shares * self.upper
        first, last = self.scale.coordinate(self.lower), self.scale.coordinate(self.upper)
        levels = self.scale.state(first + shares * (last - first))
        return np.where(shares == 0, self.lower, np.where(shares == 1, self.upper, levels))

    def levels(self, count: int) -> Array:
        return self.level(np.linspace(0.0, 1.0, count))

    def length(self, levels: Any) -> Any:
        """The state's change for each unit of share, at those levels."""
        width = self.scale.coordinate(self.upper) - self.scale.coordinate(self.lower)
        return width * self.scale.slope(self.scale.coordinate(levels))

    def holds(self, levels: Any) -> Any:
        return (self.lower <= levels) & (levels <= self.upper)


@dataclass(frozen=True)
class Window:
    """Some states have `spans`, and the others are `held` at a level."""

    spans: Mapping[str, Span]
    held: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, ranges: Ranges) -> "Window":
        return cls({name: Span(lower, upper) for name, (lower, upper) in ranges.items()})

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        held = {name: (level, level) for name, level in self.held.items()}
        return {name: (span.lower, span.upper) for name, span in self.spans.items()} | held

    def states(self, shares: Sequence[Any] | Array) -> dict[str, Any]:
        """All the states, at the given shares of each span."""
        spans = zip(self.spans.items(), shares, strict=True)
        return {**self.held, **{name: span.level(share) for (name, span), share in spans}}

    def lattice(self, count: int) -> dict[str, Any]:
        """That many even levels along each span, shaped to broadcast."""
        even = [np.linspace(0.0, 1.0, count)] * len(self.spans)
        return self.states(np.meshgrid(*even, sparse=True, indexing="ij"))


@dataclass(frozen=True)
class Coverage:
    """What must hold throughout some `windows`, in the `modes` named or else in all.

    Each boundary is held along its normal to the share `boundary` of its window, and the value to
    atol + rtol times its largest size. That is so up to the share `until` of the horizon, or else on the
    `dates` given. If `hasty`, a grid is judged no further once a date falls short.
    """

    windows: tuple[Window, ...]
    boundary: float
    rtol: float = math.inf
    atol: float = 0.0
    until: float = 0.0
    modes: tuple[str, ...] = ()
    dates: tuple[float, ...] = ()
    hasty: bool = False
