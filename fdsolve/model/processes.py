"""The stochastic processes that a state can follow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.conditions import Condition, Slope
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE, POSITIVE, Range
from fdsolve.model.state import Coefficient, State, evaluate, reads


@dataclass(frozen=True, kw_only=True)
class Process:
    """dX = drift dt + noise dW, starting at `start`. `unit` labels plots and files.

    The members with an underscore are what the engine asks of a process.
    """

    start: float
    sigma: Coefficient
    unit: str = ""

    def __post_init__(self) -> None:
        self._check("start", NOT_NEGATIVE if self._range[0] == 0 else FINITE, function=False)
        self._check("sigma", NOT_NEGATIVE)

    def _check(self, name: str, valid: Range, *, function: bool = True) -> None:
        value = getattr(self, name)
        if not (function and callable(value)):
            valid.check(f"{name} of {type(self).__name__}", value)

    def _get(self, field: str, x: State, name: str) -> Array:
        return evaluate(getattr(self, field), x, f"the {field} of {name!r}")

    @property
    def _range(self) -> tuple[float, float]:
        """The levels between which the process lives."""
        return -math.inf, math.inf

    @property
    def _geometric(self) -> bool:
        """Whether it moves in proportion to its level, and so never reaches zero."""
        return False

    @property
    def _noiseless(self) -> bool:
        return not callable(self.sigma) and self.sigma == 0

    @property
    def _constants(self) -> tuple[float, float] | None:
        """Drift and volatility, relative if geometric, when both are constant."""
        return None

    @property
    def _detail(self) -> float:
        """The distance from a finite end of the range within which the value is about linear."""
        lower, upper = self._range
        distance = min(self.start - lower, upper - self.start) or 1.0
        return distance * (1e-2 if callable(self.sigma) else 0.5)

    @property
    def _far_conditions(self) -> tuple[Condition | None, Condition | None]:
        """Conditions that the process itself needs at its two ends."""
        return None, None

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        """Drift and noise at `x`, in the state's own units. `name` is this state's."""
        raise NotImplementedError

    def _drift(self, x: State, name: str) -> Array:
        return self._dynamics(x, name)[0]


@dataclass(frozen=True, kw_only=True)
class ABM(Process):
    """dX = drift dt + sigma dW."""

    drift: Coefficient = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("drift", FINITE)

    @property
    def _constants(self) -> tuple[float, float] | None:
        return None if callable(self.drift) or callable(self.sigma) else (self.drift, self.sigma)

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        return self._get("drift", x, name), self._get("sigma", x, name)


@dataclass(frozen=True, kw_only=True)
class GBM(ABM):
    """dX = drift·X dt + sigma·X dW."""

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _geometric(self) -> bool:
        return True

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        drift, sigma = super()._dynamics(x, name)
        level = getattr(x, name)
        return drift * level, sigma * level


@dataclass(frozen=True, kw_only=True)
class Diffusion(ABM):
    """dX = drift(x) dt + sigma(x) dW, between `lower` and `upper`.

    Where the process can cross a finite bound, `boundary()` must say what happens there.
    """

    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            self._check(name, Range(infinite=True), function=False)
        super().__post_init__()
        if not (self.lower <= self.start <= self.upper and self.lower < self.upper):
            raise InputError(
                f"start of Diffusion is {self.start:g}: it must lie between lower ({self.lower:g}) and "
                f"a greater upper ({self.upper:g})."
            )

    @property
    def _range(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def _constants(self) -> tuple[float, float] | None:
        return super()._constants if self._range == (-math.inf, math.inf) else None


@dataclass(frozen=True, kw_only=True)
class GeometricDiffusion(Diffusion):
    """A `Diffusion` above 0 that was found to move in proportion to its level there."""

    @property
    def _geometric(self) -> bool:
        return True


def classified(process: Process, name: str, probes: Iterable[State]) -> Process:
    """`process`, marked as geometric if it is so at the `probes`, each of which has two tiny levels."""
    if type(process) is not Diffusion or process._range != (0, math.inf) or not process.start:
        return process
    for x in probes:
        try:
            drift, noise = process._dynamics(x, name)
        except InputError:
            return process
        small, tiny = (np.abs(drift) + np.abs(noise)) / getattr(x, name)
        if reads(x, "t") or not 0 < tiny <= 3 * small:
            return process
    return GeometricDiffusion(**vars(process))


@dataclass(frozen=True, kw_only=True)
class OU(Process):
    """dX = speed·(mean − X) dt + sigma dW."""

    mean: Coefficient
    speed: Coefficient

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("mean", NOT_NEGATIVE if self._range[0] == 0 else FINITE)
        self._check("speed", NOT_NEGATIVE)

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        pull = self._get("speed", x, name) * (self._get("mean", x, name) - getattr(x, name))
        return pull, self._get("sigma", x, name)


@dataclass(frozen=True, kw_only=True)
class CIR(OU):
    """dX = speed·(mean − X) dt + sigma·√X dW. Feller's condition is not required."""

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _detail(self) -> float:
        return 0.5 * (max(self.start, 0.0 if callable(self.mean) else self.mean) or 1.0)

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        pull, sigma = super()._dynamics(x, name)
        return pull, sigma * np.sqrt(np.maximum(getattr(x, name), 0.0))


@dataclass(frozen=True, kw_only=True)
class CEV(GBM):
    """dX = drift·X dt + sigma·(X/start)^(elasticity/2 − 1)·X dW. Elasticity 2 is GBM.

    Below 2 the process is absorbed at zero. Above 2 it comes down from infinity in finite time,
    and values are true expectations, which have zero slope there.
    """

    elasticity: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("start", POSITIVE, function=False)
        self._check("elasticity", FINITE, function=False)

    @property
    def _geometric(self) -> bool:
        return self.elasticity >= 2

    @property
    def _constants(self) -> tuple[float, float] | None:
        return super()._constants if self.elasticity == 2 or self.sigma == 0 and self._geometric else None

    @property
    def _detail(self) -> float:
        return self.start * (0.3 if self.elasticity <= 0 else 1e-4)

    @property
    def _far_conditions(self) -> tuple[Condition | None, Condition | None]:
        return None, Slope(0.0) if self.elasticity > 2 and self.sigma != 0 else None

    def _dynamics(self, x: State, name: str) -> tuple[Array, Array]:
        drift, noise = super()._dynamics(x, name)
        level = getattr(x, name)
        relative = np.where(level > 0, level / self.start, 1.0)
        return drift, noise * np.exp(np.clip((self.elasticity / 2 - 1) * np.log(relative), -80, 80))
