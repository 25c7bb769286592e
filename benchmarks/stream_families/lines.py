"""Closed forms for perpetual streams on a Brownian motion, perhaps with exponential jumps or two regimes.

The equation of a stream is a linear system with constant coefficients in its value, its slope and its mean
after each kind of jump. Between the steps of the flow, the solution is a sum of exponentials. Their weights
follow from continuity and from the conditions at the ends.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

SLOPE = 1  # the part of the system that follows the value
RESONANT = 1e-10  # a root this near to a term's growth is equal to it, as 0 is with no discounting


class Term(NamedTuple):
    """weight · y^degree · exp(growth · y) from `lower` to `upper`, and 0 elsewhere."""

    weight: float = 1.0
    degree: int = 0
    growth: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    def __call__(self, y: float) -> float:
        return self.weight * y**self.degree * math.exp(self.growth * y) * (self.lower <= y < self.upper)

    def times(self, factor: float) -> "Term":
        return self._replace(weight=factor * self.weight)


Cash = Sequence[Term]
ONE: Cash = (Term(),)


def total(cash: Cash, y: float) -> float:
    return sum(term(y) for term in cash)


class Form:
    """A `constant` plus multiples of weights that are not yet known."""

    def __init__(self, constant: float, multiples: Mapping[Hashable, float]) -> None:
        self.constant, self.multiples = constant, multiples

    def __sub__(self, other: "Form | float") -> "Form":
        if not isinstance(other, Form):
            return Form(self.constant - other, self.multiples)
        ours, theirs = self.multiples, other.multiples
        multiples = {key: ours.get(key, 0.0) - theirs.get(key, 0.0) for key in {**ours, **theirs}}
        return Form(self.constant - other.constant, multiples)


class Line:
    """The solutions of z′ = matrix·z + sources between two ends. A source is a term in one row.

    The largest roots, `rising` in number, are left out towards +∞, and the others towards −∞.
    """

    def __init__(
        self, matrix: np.ndarray, rising: int, sources: Sequence[tuple[int, Term]], lower: float, upper: float
    ) -> None:
        roots, vectors = map(np.real_if_close, np.linalg.eig(matrix))  # NumPy 2.5 makes them complex
        order = np.argsort(roots)
        self.roots, self.vectors, self.falling = roots[order], vectors[:, order], len(matrix) - rising
        self.sources, self.shares = sources, np.linalg.inv(self.vectors)
        steps = {end for _, term in sources for end in (term.lower, term.upper) if lower < end < upper}
        self.cuts = [lower, *sorted(steps), upper]

    def __call__(self, y: float, part: int = 0) -> Form:
        return self._on_piece(sum(y > cut for cut in self.cuts[1:-1]), y, part)

    def joins(self) -> list[Form]:
        return [
            self._on_piece(piece, cut, part) - self._on_piece(piece + 1, cut, part)
            for piece, cut in enumerate(self.cuts[1:-1])
            for part in range(len(self.roots))
        ]

    def _on_piece(self, piece: int, y: float, part: int) -> Form:
        lower, upper = self.cuts[piece : piece + 2]
        constant, multiples = 0.0, {}
        for mode, root in enumerate(self.roots):
            size, origin = self.vectors[part, mode], lower if mode < self.falling else upper
            if math.isfinite(origin):
                multiples[self, piece, mode] = size * math.exp(root * (y - origin))
            for row, term in self.sources:
                if term.lower <= lower and upper <= term.upper:
                    constant += size * self.shares[mode, row] * _particular(root, term, y)
        return Form(constant, multiples)


def _particular(root: float, term: Term, y: float) -> float:
    """A solution of w′ = root·w + term."""
    gap, degree, size = root - term.growth, term.degree, term.weight * math.exp(term.growth * y)
    if abs(gap) < RESONANT:
        return size * y ** (degree + 1) / (degree + 1)
    return -size * sum(math.perm(degree, j) * y ** (degree - j) / gap ** (j + 1) for j in range(degree + 1))


def solve(lines: Sequence[Line], *zeros: Form) -> Callable[[Form], float]:
    """What any form comes to, if the lines are continuous and the `zeros` vanish."""
    equations = [*zeros, *(join for line in lines for join in line.joins())]
    keys = list({key: None for equation in equations for key in equation.multiples})
    matrix = [[equation.multiples.get(key, 0.0) for key in keys] for equation in equations]
    weights = dict(zip(keys, np.linalg.solve(matrix, [-form.constant for form in equations]), strict=True))
    return lambda form: float(form.constant + sum(weights[key] * m for key, m in form.multiples.items()))


class Motion(NamedTuple):
    """A Brownian motion. Each of its `jumps` has a rate, and an exponential size with a signed mean."""

    drift: float
    sigma: float
    jumps: Sequence[tuple[float, float]] = ()

    @classmethod
    def of_log(cls, drift: float, sigma: float, jumps: Sequence[tuple[float, float]] = ()) -> "Motion":
        """The logarithm of a GBM."""
        return cls(drift - sigma**2 / 2, sigma, jumps)

    @property
    def scale(self) -> float:
        return 2 / self.sigma**2

    def matrix(self, rate: float) -> np.ndarray:
        matrix = np.zeros((2 + len(self.jumps),) * 2)
        matrix[:2, :2] = [[0, 1], [self.scale * rate, -self.scale * self.drift]]
        for part, (often, mean) in enumerate(self.jumps, 2):
            matrix[SLOPE, [0, part]] += self.scale * often * np.array([1, -1])
            matrix[part, [0, part]] = -1 / mean, 1 / mean
        return matrix

    def line(self, rate: float, flow: Cash = (), lower: float = -math.inf, upper: float = math.inf) -> Line:
        sources = [(SLOPE, term.times(-self.scale)) for term in flow]
        return Line(self.matrix(rate), 1 + sum(mean > 0 for _, mean in self.jumps), sources, lower, upper)


def coupled(
    motions: Sequence[Motion], leaving: Sequence[float], rate: float, flows: Sequence[Cash], upper: float
) -> Line:
    """Two regimes below `upper`, each left at its own rate. Parts 2 and 3 are those of the second."""
    matrix, sources = np.zeros((4, 4)), []
    for first, motion, often, flow in zip((0, 2), motions, leaving, flows, strict=True):
        matrix[first : first + 2, first : first + 2] = motion.matrix(rate + often)
        matrix[first + SLOPE, 2 - first] = -motion.scale * often
        sources += [(first + SLOPE, term.times(-motion.scale)) for term in flow]
    return Line(matrix, 2, sources, -math.inf, upper)
