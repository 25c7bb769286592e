"""What the refinement loop needs to know of a number."""

from typing import Any

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.solution import Regularity
from fdsolve.functionals.reader import Point, Reader, Sample
from fdsolve.model.quantities import Upstream
from fdsolve.model.stage import Stage


class Functional:
    """A number, or an array, that can be read on any grid of a problem. `root` is that problem's reader.

    Its error falls as the refinement to the power −`order`.
    A `discrete` one is a yes or a no, and has no order. The error of a `grid_dependent` one also jumps
    about with the nodes. If it `ripples`, that is most of its error, and it is not extrapolated.
    A change on a wider domain stands for an error `domain_safety` times as large.
    One that is `smooth` needs no clean curvature, and so no damped last steps. One that is not
    `backward` does not read the root's own solution.
    """

    order = 2.0
    discrete = False
    grid_dependent = False
    ripples = False
    domain_safety = tuning.CHECK_SAFETY
    smooth = False
    backward = True
    stage: str | None = None  # the upstream stage that is read

    def sample(self, root: Reader) -> Sample:
        if (known := root.samples.get(self)) is None:
            root.samples[self] = known = self.read(root)
        return known

    def read(self, root: Any) -> Sample:
        raise NotImplementedError

    def expected_order(self, root: Reader) -> float:
        return self.order

    def regularity(self, root: Reader) -> Regularity:
        return root.upstream(self.stage).solution.regularity if self.backward else "usual"

    def bounded(self, root: Reader, values: Array) -> Array:
        """Extrapolated `values`, kept within what is known to be possible."""
        return values

    def scale(self, root: Any) -> float:
        """The size that such a number typically has in this problem, or 0 if there is none."""
        return 0.0


class AtPoint(Functional):
    """Read in one `mode` at a `point`, whose levels may be upstream numbers, and along one `axis`."""

    def __init__(self, point: Point, mode: str, axis: int = 0, stage: str | None = None) -> None:
        self.point, self.mode, self.axis, self.stage = point, mode, axis, stage
        self._numbers = [name for name, level in point.items() if isinstance(level, Upstream)]

    def where(self, root: Stage) -> Point:
        return {**self.point, **{name: root.number(self.point[name]) for name in self._numbers}}

    def point_on(self, root: Any) -> Point:
        return self.where(root.stage) if self._numbers else self.point

    def read(self, root: Reader) -> Sample:
        return self.at(root.upstream(self.stage), self.point_on(root))

    def at(self, reader: Any, point: Point) -> Sample:
        raise NotImplementedError


class Later(Functional):
    """Another functional, read on the later date `t`."""

    def __init__(self, functional: Functional, t: float) -> None:
        self._functional, self._t = functional, t

    def read(self, root: Reader) -> Sample:
        return self._functional.sample(root.later(self._t))
