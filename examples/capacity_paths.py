"""Capacity along simulated paths, in the manner of Figures 6 and 7 of Aïd's (2012) review.

Every path follows the policy of the solved PDE. The review's figures show random draws of its own, so only
their shapes can be compared with these.
"""

from dataclasses import replace

import numpy as np
from matplotlib import pyplot

import fdsolve as fd
from problems import CATALOGUE

YEARS, STEPS, SEED = 30, 1500, 3
COLOURS = "#D55E00", "#0072B2", "#009E73", "#CC79A7"


def committed_capacity():
    """Figure 6: the model of Bar-Ilan, Sulem and Zanello (2002), with the review's reference parameters.

    As the review says, a long lag keeps committed capacity far above demand. That margin is on order, and
    demand grows into it before it arrives. The review quotes a trigger of 2,200 MW for eight years; its text
    does not say at which volatility. At the reference volatility it is 1,918 MW.
    """
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax, lag, title in zip(axes, (1, 8), ("A lag of one year", "A lag of eight years"), strict=True):
        problem = CATALOGUE["capacity-lag"](lag=lag)
        solution = fd.solve(problem)
        trigger, target = solution.quantities["threshold"], solution.quantities["target"]
        print(f"{title}: order at a committed excess of {trigger} MW, up to {target} MW.")
        path = fd.paths(problem, YEARS, 1, steps=STEPS, seed=SEED, solution=solution)
        ax.plot(path.t, path.states["excess"][0], color="0.15", linewidth=0.8)
        ax.axhline(target.value, color=COLOURS[1], label=f"target: {target:,.0f}")
        ax.axhline(problem.growth * lag, color="0.4", linestyle=":", label="mean growth of demand in one lag")
        ax.axhline(trigger.value, color=COLOURS[0], label=f"trigger: {trigger:,.0f}".replace("-", "−"))
        ax.set(title=title, xlabel="years from today", xlim=(0, YEARS))
        ax.legend(frameon=False)
    axes[0].set_ylabel("installed or on order, less demand (MW)")
    return figure


def shock(market):
    """The state of `oligopoly`: the demand shock that would give the same price at today's capacity.

    Expansion reflects it at the threshold. One seed gives each of these markets the same noise.
    """
    return fd.paths(market, YEARS, 1, steps=STEPS, seed=SEED).states["demand"][0]


def competition():
    """Figure 7: Grenadier's (2002) oligopoly, with the catalogue's parameters: the review's text has none.

    More firms build sooner and build more, which caps the price at a lower level. The seed gives a path like
    the one that the review describes: demand rises enough for five firms to build, but not for a monopoly.
    """
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), sharex=True, layout="constrained")
    base, t = CATALOGUE["oligopoly"](), np.linspace(0, YEARS, STEPS + 1)
    demand = shock(replace(base, capacity=1000 * base.capacity))  # too large to expand, so never reflected
    print("\nfirms  first builds in year  last capacity  by the formula  highest price")
    for firms, colour in zip((1, 5, 10, 20), COLOURS, strict=True):
        market = replace(base, firms=firms)
        price = market.market_price(shock(market))
        capacity = (demand / price) ** market.elasticity
        left.plot(t, capacity, color=colour, label="monopoly" if firms == 1 else f"{firms} firms")
        right.plot(t, price, color=colour, linewidth=0.8)

        # A check. It runs a little low, since it sees the peaks of demand only at the reported times.
        peak = demand.max() / market.formulas()["threshold"].exact(fd.State({"demand": market.demand}))
        formula = market.capacity * max(peak, 1) ** market.elasticity
        first = next((f"{year:.1f}" for year in t[capacity > 1.000001 * market.capacity]), "none")
        print(f"{firms:5}{first:>22}{capacity[-1]:15.1f}{formula:16.1f}{price.max():15.4f}")
    left.set(title="Capacity of the industry", xlabel="years from today", ylabel="capacity", xlim=(0, YEARS))
    right.set(title="Price, on the same path of demand", xlabel="years from today", ylabel="price")
    left.legend(frameon=False)
    return figure


if __name__ == "__main__":
    pyplot.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    committed_capacity().savefig("committed_capacity.png")
    competition().savefig("competition.png")
