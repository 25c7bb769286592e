"""A number with its error bar."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolve.text.notebook import as_printed


@dataclass(frozen=True)
class Estimate:
    """The truth lies within `error` of `value`. Both are floats, or arrays of one shape."""

    value: Any
    error: Any = 0.0

    def __post_init__(self) -> None:
        if np.ndim(self.value) == 0:
            object.__setattr__(self, "value", float(self.value))
            object.__setattr__(self, "error", float(self.error))

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        """The value to the second digit of its error, and the error rounded up to cover that."""
        if np.ndim(self.value):
            return f"{self.value} ± {self.error}"
        if not self.error:
            return f"{self.value:.10g}"
        if not (math.isfinite(self.error) and math.isfinite(self.value)):
            return f"{self.value:.6g} ± {self.error:.2g}"
        place = math.floor(math.log10(self.error)) - 1
        digits = min(max(math.floor(math.log10(abs(self.value) or self.error)) - place + 1, 1), 12)
        shown = f"{self.value:#.{digits}g}".replace(".e", "e").rstrip(".")
        error = self.error + abs(float(shown) - self.value)
        unit = 10.0 ** (math.floor(math.log10(error)) - 1)
        return f"{shown} ± {math.ceil(error / unit - 1e-9) * unit:.2g}"
