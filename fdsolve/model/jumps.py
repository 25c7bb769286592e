"""Jumps in a state."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.laws import Law, law_of
from fdsolve.model.parameters import NOT_NEGATIVE, check_text
from fdsolve.model.state import Coefficient, State, evaluate


@dataclass(frozen=True)
class Jump:
    """At a Poisson `rate` a year, the `state` is multiplied by `factor` or moved by `shift`.

    Either is a number, or a frozen distribution of `scipy.stats`. The drift of the state's process is its
    drift between jumps: nothing is compensated.
    """

    state: str
    _: KW_ONLY
    rate: Coefficient
    factor: Any = None
    shift: Any = None

    def __post_init__(self) -> None:
        check_text("state of Jump", self.state, '"price"')
        if not callable(self.rate):
            NOT_NEGATIVE.check("rate of Jump", self.rate)
        if (self.factor is None) == (self.shift is None):
            raise InputError(
                f"The jump of {self.state!r} needs one of factor=, which multiplies the state, and shift=, "
                "which is added to it."
            )
        self._law("Jump")

    def _law(self, label: str) -> Law:
        field = "shift" if self.factor is None else "factor"
        return law_of(getattr(self, field), f"the {field} of {label}")


class Jumping(NamedTuple):
    """A jump of a stage, along one `axis`. The `label` names it in messages."""

    declared: Jump
    axis: int
    law: Law
    label: str

    @property
    def multiplies(self) -> bool:
        return self.declared.shift is None

    def rate(self, x: State, *, finite: bool = True) -> Array:
        """One that need not be `finite` is not checked at all."""
        rate = evaluate(self.declared.rate, x, f"the rate of {self.label}", finite=finite)
        if finite and (rate < 0).any():
            raise InputError(
                f"The rate of {self.label} falls to {rate.min():g}: keep it at least 0, as with np.maximum."
            )
        return rate

    def landing(self, levels: Any, sizes: Any) -> Any:
        """Where jumps of those `sizes` take the state from those `levels`."""
        return levels * sizes if self.multiplies else levels + sizes


def jumps_of(declared: tuple[Jump, ...], names: tuple[str, ...]) -> tuple[Jumping, ...]:
    """Those that can happen, by axis. With several in one state, each is named by its place in the list."""
    found = []
    for place, jump in enumerate(declared):
        alone = sum(other.state == jump.state for other in declared) == 1
        label = f"the jump of {jump.state!r}" if alone else f"jump {place + 1} (of {jump.state!r})"
        if callable(jump.rate) or jump.rate > 0:
            found.append(Jumping(jump, names.index(jump.state), jump._law(label), label))
    return tuple(sorted(found, key=lambda jump: jump.axis))
