"""How the investment threshold moves with volatility, under three rates of subsidy."""

from pathlib import Path

import numpy as np

import fdsolve as fd
from problems import CATALOGUE

outputs = Path("outputs")
outputs.mkdir(exist_ok=True)

result = fd.sweep(
    CATALOGUE["proportional-subsidy"](),
    {"sigma": np.linspace(0.1, 0.4, 7), "subsidy_rate": [0, 0.5, 1]},
    out=outputs / "sweep.csv",
)
print(result)
result.plot("threshold").figure.savefig(outputs / "sweep.png")
