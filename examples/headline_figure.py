"""Draw the README's finding: the published value of Model I is 38% below the PDE's."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fdsolve as fd
from problems import CATALOGUE

BLUE, ORANGE = "#0072B2", "#D55E00"

problem = CATALOGUE["subsidy-pqs"]()
check = fd.validate(problem, quantities=["value"], rtol=5e-5).worst()
subsidies = np.linspace(0.0, 0.25, 101)
pde = fd.solve(problem, quantities=["value"], points={"subsidy": subsidies[::10]}).at(subsidy=subsidies)
x = fd.State({"price": problem.price, "subsidy": subsidies})

ax = Figure(figsize=(7.2, 4.0), layout="constrained").add_subplot()
ax.plot(subsidies, pde.value, color=BLUE, linewidth=2.2, label="PDE")
ax.plot(subsidies, problem.formulas()["value"].published(x), "--", color=ORANGE, label="published formula")
ax.plot(subsidies, np.maximum(problem.payoff(x), 0), color="0.6", linewidth=0.8, label="now or never")
ax.plot([problem.subsidy] * 2, [check.published, check.pde.value], "o-", color="0.15", markersize=4)
ax.annotate(
    f"In the base case,\n{check.published:.4f} against {check.pde:.4f}, or {-check.relative_gap:.0%} low",
    (problem.subsidy, check.pde.value),
    xytext=(0.012, 0.95),
    arrowprops={"arrowstyle": "-", "color": "0.5", "shrinkB": 5},
)
ax.set(xlabel="subsidy per unit of output", ylabel="value of the option to invest", xlim=(0, 0.25))
ax.set_title("Model I of Adkins and Paxson (2016)", loc="left")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False, loc="upper left")

picture = Path("outputs/readme-finding.png")
picture.parent.mkdir(exist_ok=True)
ax.figure.savefig(picture, dpi=130)
print(f"Published {check.published:.4f}, PDE {check.pde}: {-check.relative_gap:.0%} low. See {picture}.")
