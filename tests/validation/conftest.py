import csv
import json
import math
from dataclasses import dataclass

import numpy as np
import pytest

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Mine(fd.Problem):
    price: float = 20.0
    cost: float = 100.0
    sigma: float = 0.25

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=0.02, sigma=self.sigma)}, discount=0.06)

    def payoff(self, x):
        return 6 * x.price - self.cost

    @property
    def beta(self):
        half = 0.5 - 0.02 / self.sigma**2
        return half + math.sqrt(half**2 + 0.12 / self.sigma**2)

    @property
    def trigger(self):
        return self.beta / (self.beta - 1) * self.cost / 6

    def worth(self, price, trigger=None):
        """The value of opening the mine at `trigger`, by default the best one."""
        trigger = trigger or self.trigger
        return (6 * np.maximum(price, trigger) - self.cost) * np.minimum(price / trigger, 1) ** self.beta


@pytest.fixture
def mine():
    return Mine()


@pytest.fixture
def table(tmp_path):
    """Writes rows of (problem, params, quantity, printed) as a CSV file."""

    def write(*rows, source="Table 1", name="paper.csv"):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["source", "problem", "params", "quantity", "printed"])
            for problem, params, quantity, printed in rows:
                text = params if isinstance(params, str) else json.dumps(params)
                writer.writerow([source, problem, text, quantity, printed])
        return tmp_path / name

    return write
