"""When to build a subsidised plant: the PDE's answer beside the published formula's.

The model is Model I of Adkins and Paxson (2016), at the paper's parameters.
"""

from pathlib import Path

import numpy as np

import fdsolve as fd
import problems

outputs = Path("outputs")
outputs.mkdir(exist_ok=True)

problem = problems.CATALOGUE["subsidy-pqs"]()
solution = fd.solve(problem, rtol=5e-4, over={"price": (0.25, 0.65), "subsidy": (0.03, 0.4)})
formulas = problem.formulas()
today = fd.State({"price": problem.price, "subsidy": problem.subsidy})

print(f"subsidy-pqs at a price of {problem.price} and a subsidy of {problem.subsidy}\n")
print(f"{'':<12}{'PDE':<24}{'published formula':<20}difference")
for name in ("value", "threshold"):
    found, published = solution.quantities[name], float(formulas[name].published(today))
    print(f"{name:<12}{found!s:<24}{published:<20.4f}{published / found.value - 1:+.1%}")
print("\nThe value is that of the option to build. The threshold is the least subsidy at which to build now.")

solution.save(outputs / "subsidy-pqs.h5")

ax = solution.plot()
ax.autoscale(False)
prices = np.linspace(*ax.get_xlim(), 201)
thresholds = formulas["threshold"].published(fd.State({"price": prices}))
ax.plot(prices, thresholds, linestyle="--", color="#D55E00", label="published boundary")
ax.legend(handles=[line for line in ax.lines if "boundary" in line.get_label()], loc="upper right")
ax.figure.savefig(outputs / "subsidy-pqs.png", dpi=150)
print(f"Wrote {outputs / 'subsidy-pqs.h5'} and {outputs / 'subsidy-pqs.png'}")
