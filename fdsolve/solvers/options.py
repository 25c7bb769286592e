"""What the solvers are told, and how they give up."""

from dataclasses import dataclass, field
from typing import Literal

Method = Literal["auto", "psor", "penalty"]
THREADED_NODES = 60_000  # below this, a second thread costs more than it saves


class SolverError(ArithmeticError):
    """This grid could not be solved; a finer one may be. If it `diverged`, the value may be infinite."""

    def __init__(self, reason: str, *, diverged: bool = False) -> None:
        super().__init__(reason)
        self.diverged = diverged


@dataclass
class Options:
    """`tolerance` bounds iteration errors, relative to |value| + `floor`; `error` collects those made.

    With `settle`, a march ends with steps that leave curvatures and free boundaries clean.
    """

    method: Method = "auto"
    tolerance: float = 1e-8
    settle: bool = True
    threads: int = 1
    step_factor: float = 1.0  # scales the number of time steps
    downstream: bool = False  # whether a drift dominates, so that lines should be relaxed in order
    negligible: float = 0.0  # the size of a value that is nothing against the data
    floor: float = 1e-300
    error: float = 0.0
    relaxation: list[float] = field(default_factory=lambda: [1.0, 2.0])  # PSOR's ω, and its ceiling

    def shares(self, nodes: int) -> int:
        return min(self.threads, max(1, nodes // THREADED_NODES * 2))
