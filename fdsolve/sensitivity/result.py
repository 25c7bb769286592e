"""What `sensitivities` finds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fdsolve.results.contents import Named
from fdsolve.results.estimate import Estimate
from fdsolve.text.columns import aligned
from fdsolve.text.notebook import as_printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHANGE = 0.1  # of a parameter, whose effect is shown


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivities(Mapping[str, Mapping[str, Estimate]]):
    """`result["threshold"]["sigma"]` is the derivative of that quantity in that parameter.

    `base` has the quantities themselves, and `params` the parameters at which all this holds.
    """

    problem: str
    params: Mapping[str, float]
    base: Mapping[str, Estimate]
    _slopes: Mapping[str, Mapping[str, Estimate]] = field(repr=False)
    _ways: Mapping[str, tuple[int, ...]] = field(repr=False)  # in which each parameter may make that change

    def __getitem__(self, quantity: str) -> Mapping[str, Estimate]:
        return Named("parameter", dict(Named("quantity", dict(self._slopes))[quantity]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._slopes)

    def __len__(self) -> int:
        return len(self._slopes)

    def to_rows(self) -> list[dict[str, Any]]:
        """One for each quantity and parameter, the largest `effect` of a rise by 10% first."""
        return [
            {
                "quantity": quantity,
                "parameter": name,
                "level": self.params[name],
                "derivative": self[quantity][name].value,
                "error": self[quantity][name].error,
                "effect": effect.value,
            }
            for quantity in self
            for name, effect in self._effects(quantity).items()
        ]

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a tornado chart of one `quantity`, by default the first, and return the axes.

        Each bar is the derivative times a change of 10% in its parameter, from the base case.
        """
        from fdsolve.sensitivity.tornado import plot_tornado

        return plot_tornado(self, next(iter(self)) if quantity is None else quantity, ax)

    _repr_pretty_ = as_printed

    def __str__(self) -> str:
        tables = []
        for quantity, base in self.base.items():
            rows = [
                (f"  {name}", f"{self.params[name]:g}", str(self[quantity][name]), _signed(effect))
                for name, effect in self._effects(quantity).items()
            ]
            heading = ("  parameter", "level", "derivative", f"effect of +{CHANGE:.0%}")
            tables.append(f"{quantity}: {base}\n{aligned([heading, *rows])}")
        return "\n\n".join(tables)

    def _effects(self, quantity: str) -> dict[str, Estimate]:
        """Of a rise in each parameter by that share of its size, the largest first."""
        found = {
            name: Estimate(
                slope.value * (change := CHANGE * abs(self.params[name])) + 0.0, slope.error * change
            )
            for name, slope in self[quantity].items()
        }
        return dict(sorted(found.items(), key=lambda pair: (-abs(pair[1].value), not self.params[pair[0]])))


def _signed(effect: Estimate) -> str:
    return f"{effect.value:+.3g}" if abs(effect.value) > effect.error else "0"
