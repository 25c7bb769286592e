"""How much is lost by investing at a published threshold, and when would investment come?"""

from pathlib import Path

import fdsolve as fd
from problems import CATALOGUE

problem = CATALOGUE["subsidy-pqs"]()
solution = fd.solve(problem)
published = problem.formulas()["threshold"].published

print("Investing once the subsidy reaches the published threshold:")
print(fd.simulate(problem, rule=lambda x: x.subsidy >= published(x), solution=solution))

print("\nInvesting optimally, if the price in fact grows by 1% a year:")
timing = fd.timing(problem, [5, 10, 20, 40], drift={"price": 0.01}, solution=solution)
print(timing)

Path("outputs").mkdir(exist_ok=True)
timing.plot().figure.savefig("outputs/timing.png", dpi=150)
