"""What the solvers are told, and how they give up."""

from typing import Literal, NamedTuple

from fdsolve import tuning

Method = Literal["auto", "psor", "penalty"]


class SolverError(ArithmeticError):
    """This grid could not be solved; a finer one may be. If it `diverged`, the value may be infinite."""

    def __init__(self, reason: str, *, diverged: bool = False) -> None:
        super().__init__(reason)
        self.diverged = diverged


class SolverSettings(NamedTuple):
    """`tolerance` bounds iteration errors, relative to |value| + `floor`.

    With `damped_end`, a march ends with steps that leave curvatures and free boundaries clean.
    For a `whole_boundary` cheaper ones will do.
    It keeps the solution on the `dates` given or, without any, on its own up to the share `until` of the
    horizon.
    """

    method: Method = "auto"
    tolerance: float = 1e-8
    damped_end: bool = True
    threads: int = 1
    floor: float = tuning.TINY
    downstream: bool = False  # whether a drift dominates, so that lines should be relaxed in order
    whole_boundary: bool = False
    until: float = 0.0
    dates: tuple[float, ...] = ()
    stride: int = 1  # how many times fewer steps a march takes than its refinement has
    near: tuple[slice, ...] = ()  # the nodes whose values give the floor as it changes within a solve

    def shares(self, nodes: int) -> int:
        return min(self.threads, max(1, nodes // tuning.THREADED_NODES * 2))

    def tighter(self, factor: float) -> "SolverSettings":
        return self._replace(tolerance=factor * self.tolerance)
