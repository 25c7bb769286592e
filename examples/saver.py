"""How much to consume, with an income that comes and goes and a limit on borrowing."""

from dataclasses import dataclass

import fdsolve as fd

INCOME = {"low": 0.5, "high": 1.5}


@dataclass(frozen=True, kw_only=True)
class Saver(fd.Problem):
    """The control is consumption, whose utility is −1/consumption."""

    interest: float = 0.03
    credit: float = 1.0  # the most that can be owed

    def saving(self, x):
        return INCOME[x.mode] + self.interest * x.assets - x.control

    def operator(self):
        assets = fd.Diffusion(start=0.0, drift=self.saving, sigma=0, lower=-self.credit)
        return fd.Operator({"assets": assets}, discount=0.05)

    def flow(self, x):
        return -1 / x.control

    def decisions(self):
        luck = [fd.Transition("low", "high", rate=0.4), fd.Transition("high", "low", rate=0.2)]
        return [fd.Modes(*INCOME), *luck, fd.Control(between=(0.01, 10), label="consumption")]


if __name__ == "__main__":
    solution, ax = fd.solve(Saver()), None
    print(f"With no assets and a low income, lifetime utility is {solution.quantities['value']}.")
    for mode in INCOME:
        ax = solution.plot("policy", ax=ax, mode=mode, label=f"{mode} income", assets=(-1, 4))
    ax.set_title("Saver")
    ax.figure.savefig("saver.png")
