"""A permit for a wind farm, with a forward curve, yearly auctions, a lag and a subsidy that may be cut."""

import numpy as np

import fdsolve as fd

# The prices are synthetic. Regressing each month's logarithm on the last one's fits a reverting process.
logs = np.log(np.loadtxt(__file__.removesuffix(".py") + "_synthetic.csv", delimiter=",", skiprows=2)[:, 1])
slope, intercept = np.polyfit(logs[:-1], logs[1:], 1)
SPEED = -12 * np.log(slope)
SIGMA = np.std(logs[1:] - intercept - slope * logs[:-1], ddof=2) * np.sqrt(2 * SPEED / (1 - slope**2))
FORWARD = fd.Curve([0, 3, 10, 25], [62.0, 55.0, 52.0, 48.0], kind="linear")  # €/MWh, made up too
OUTPUT, LIFE, LAG, AUCTIONS = 0.3, 20, 2, range(6)  # TWh a year, so that values are in M€; the rest in years
POLICY = [fd.Regimes("subsidy", "cut"), fd.Transition("subsidy", "cut", rate=0.08)]


class Farm(fd.Problem):
    """Ordered in the year `ordered`. The price is the forward price times a factor whose mean is 1."""

    def __init__(self, ordered=0.0):
        self.ordered, self.horizon = ordered, LAG + LIFE

    def operator(self):
        return fd.Operator({"shock": fd.OU(start=0.0, mean=0.0, speed=SPEED, sigma=SIGMA)}, discount=0.06)

    def flow(self, x):
        year = self.ordered + x.t
        price = FORWARD(year) * np.exp(x.shock - SIGMA**2 * -np.expm1(-2 * SPEED * year) / (4 * SPEED))
        return OUTPUT * (price + 15 * (x.regime == "subsidy") - 12) * (x.t >= LAG)

    def decisions(self):
        return POLICY


class Permit(fd.Problem):
    horizon, operator = max(AUCTIONS), Farm.operator

    def upstream(self):
        return {"farm": lambda t: Farm(ordered=t)}

    def payoff(self, x):
        return x.upstream["farm"] - 150 * 0.98**x.t  # turbines get cheaper

    def decisions(self):
        return [*POLICY, fd.Stop(dates=AUCTIONS, label="order")]


print(f"Fitted speed {SPEED:.2f} and sigma {SIGMA:.2f}", fd.solve(Permit()), sep="\n")
