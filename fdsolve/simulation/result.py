"""What a simulation finds."""

from dataclasses import dataclass

from fdsolve.results.estimate import Estimate
from fdsolve.text.notebook import as_printed

CONFIDENCE = 3.0  # standard errors in an error bar


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The `value` of following a rule. Its error is three `standard_error`s plus `bias` and `cutoff`.

    `correction` was added to undo the effect of discrete dates, and `bias` is the size of the effect that
    may remain. `cutoff` is what was still at stake when a perpetual problem's paths were ended. All three
    are measured on the paths.

    `pde` is the PDE's value, for comparison. With a rule of the user's, `loss` is how much worse it does
    than the PDE's rule on the same paths, and `loss_share` is that over the value of the PDE's rule.
    `steps` counts those that the longest path took.
    """

    value: Estimate
    standard_error: float
    correction: float
    bias: float
    cutoff: float
    paths: int
    steps: int
    seed: int
    pde: Estimate | None = None
    loss: Estimate | None = None
    loss_standard_error: float | None = None
    loss_share: Estimate | None = None

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        rows = {
            "value": str(self.value),
            "standard error": f"{self.standard_error:.2g} ({self.paths} paths, seed {self.seed})",
            "bias from dates": f"{self.bias:.2g} ({self.steps} steps, corrected by {self.correction:.2g})",
        }
        if self.cutoff:
            rows["cut off"] = f"{self.cutoff:.2g}"
        if self.pde is not None:
            rows["PDE's value"] = str(self.pde)
        if self.loss is not None and self.loss_share is not None:
            share = Estimate(100 * self.loss_share.value, 100 * self.loss_share.error)
            rows["loss"] = f"{self.loss}, or ({share})%"
        return "\n".join(f"{label:<16}{text}" for label, text in rows.items())
