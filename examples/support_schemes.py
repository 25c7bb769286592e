"""A regulator compares a price floor, a collar and a fixed premium, for a plant that can be built any time.

For each it finds the level of support at which the investor builds today, and what the state then expects to
pay. At half that level the investor waits for a better price. The parameters are made up.

The floor and the collar need the same level. Their threshold is below the ceiling, so the ceiling takes as
much from a plant built later as from one built now. The investor cannot opt out of it, and the state gains.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot

import fdsolve as fd

PRICE, CEILING = 50.0, 60.0  # €/MWh
OUTPUT, COST = 0.3, 175.0  # TWh a year, and M€
SCHEMES = {
    "floor": lambda price, level: np.maximum(price, level),
    "collar": lambda price, level: np.clip(price, level, CEILING),
    "premium": lambda price, level: price + level,
}
ROWS = (
    "level to build today (€/MWh)",
    "expected bill (M€)",
    "at half: threshold (€/MWh)",
    "at half: expected bill (M€)",
    "at half: chance in five years",
)
COLOURS = "#0072B2", "#D55E00", "#009E73"


@dataclass(frozen=True)
class Plant(fd.Problem):
    """Plant and support last for ever. The investor discounts at 7%, and the state at 4%."""

    scheme: str
    level: float = 20.0

    def operator(self):
        price = fd.GBM(start=PRICE, drift=0.0, sigma=0.2, unit="€/MWh")
        return fd.Operator({"price": price}, discount=0.07, unit="M€")

    def flow(self, x):
        return OUTPUT * SCHEMES[self.scheme](x.price, self.level) * (x.mode == "built")

    def support(self, x):
        """Above a collar's ceiling it is negative: the plant pays the state."""
        return self.flow(x) - OUTPUT * x.price * (x.mode == "built")

    def decisions(self):
        return [fd.Modes("idle", "built"), fd.Switch("idle", "built", cost=COST, label="build")]

    def quantities(self):
        return {"threshold": fd.Threshold(), "bill": fd.Expected(flow=self.support, discount=0.04)}


def compare(scheme):
    """The scheme's column of the table. The error bars after the first take the level as exact."""
    level = fd.invert(Plant(scheme), "level", "threshold", PRICE, between=(0, PRICE))
    full, half = Plant(scheme, level.value), Plant(scheme, level.value / 2)
    today, later = fd.solve(full).quantities, fd.solve(half).quantities
    return level, today["bill"], later["threshold"], later["bill"], fd.timing(half, 5).probability


def draw(columns):
    figure, (terms, bills, chances) = pyplot.subplots(1, 3, figsize=(12, 4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)
    prices = np.linspace(15, 85, 701)
    terms.plot(prices, prices, ":", color="0.5", label="no support")
    for place, (scheme, (level, bill, _, half_bill, chance)) in enumerate(columns.items()):
        colour = COLOURS[place]
        received, dashes = SCHEMES[scheme](prices, level.value), "--" if scheme == "collar" else "-"
        terms.plot(prices, received, dashes, color=colour, linewidth=2, label=f"{scheme} at {level:.1f}")
        for offset, height, alpha in ((-0.2, bill, 1.0), (0.2, half_bill, 0.4)):
            bars = bills.bar(place + offset, height.value, 0.4, color=colour, alpha=alpha)
            bills.bar_label(bars, [f"{height:.0f}".replace("-", "−")], padding=2)
        bars = chances.bar(scheme, 100 * chance.value, 0.6, color=colour, alpha=0.4)
        chances.bar_label(bars, fmt="%.0f%%", padding=2)
    terms.set_title("Support that gets it built today")
    terms.set(xlabel="market price (€/MWh)", ylabel="price received (€/MWh)")
    terms.legend(frameon=False)
    bills.set(title="Expected bill (pale: half the level)", ylabel="present value at 4% (M€)", ymargin=0.08)
    bills.set_xticks(range(len(columns)), columns)
    bills.axhline(0, color="0.15", linewidth=0.8)
    chances.set(title="Built in five years, at half the level", ylabel="chance (%)", ylim=(0, 100))
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    columns = {scheme: compare(scheme) for scheme in SCHEMES}
    print(" " * 32 + "".join(f"{scheme:>25}" for scheme in columns))
    for label, *row in zip(ROWS, *columns.values(), strict=True):
        print(f"{label:<32}" + "".join(f"{estimate!s:>25}" for estimate in row))
    draw(columns).savefig("support_schemes.png")
