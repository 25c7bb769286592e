"""The law of a jump's size: a number, or a distribution of SciPy's, which is known by its methods alone."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.parameters import FINITE, is_number
from fdsolve.tuning import LAWS

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(LAWS.points)
_EXAMPLE = "a number, or a frozen distribution such as scipy.stats.lognorm(0.3, scale=0.9)"


class Atoms(NamedTuple):
    """Rising `sizes`, and their `chances`, which add up to 1."""

    sizes: Array
    chances: Array

    def quantiles(self, shares: Any) -> Array:
        places = np.cumsum(self.chances).searchsorted(shares)
        return self.sizes[np.minimum(places, len(self.sizes) - 1)]


class Law:
    """A discrete law, whose atoms are its own. The `label` names it in messages."""

    continuous = False

    def __init__(self, points: Callable[[], Atoms], label: str) -> None:
        self._points, self.label = points, label

    def atoms(self, fineness: int = 1) -> Atoms:
        """Of a continuous law there are more, the greater the `fineness`."""
        return self._atoms

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self._atoms.quantiles(rng.random(count))

    @property
    def signature(self) -> tuple[float, ...]:
        """A few numbers that tell it from other laws."""
        sizes, chances = self.atoms()
        return (*self.atoms().quantiles(LAWS.telling).tolist(), float(chances @ np.arcsinh(sizes)))

    @cached_property
    def _atoms(self) -> Atoms:
        return self._points()


class _Continuous(Law):
    """Its atoms are Gauss-Legendre points on panels of normal scores, which reach far into each tail."""

    continuous = True

    def __init__(self, distribution: Any, label: str) -> None:
        self._distribution, self.label, self._found = distribution, label, dict[int, Atoms]()

    def atoms(self, fineness: int = 1) -> Atoms:
        if fineness not in self._found:
            low, high = self._panels
            inner = np.maximum(-low, high) <= LAWS.inner
            parts = np.where(inner, np.ceil((high - low) * fineness / LAWS.widths[0]), 1).astype(int)
            widths = np.repeat((high - low) / parts, parts)
            places = np.arange(len(widths)) - np.repeat(np.cumsum(parts) - parts, parts)
            starts = np.repeat(low, parts) + places * widths
            sizes, chances = (each.ravel() for each in self._on(starts, starts + widths))
            self._found[fineness] = Atoms(np.maximum.accumulate(sizes), chances / chances.sum())
        return self._found[fineness]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        low, high = self._panels
        return self._at(rng.standard_normal(count).clip(low[0], high[-1]))

    @cached_property
    def _quantiles(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array], float]:
        """By the chance below, and by that above; and the score out to which they can be asked."""
        distribution = self._distribution
        if hasattr(distribution, "icdf"):
            return distribution.icdf, distribution.iccdf, LAWS.furthest
        from scipy import stats

        if type(getattr(distribution, "dist", distribution))._ppf is not stats.rv_continuous._ppf:
            return distribution.ppf, distribution.isf, LAWS.furthest
        from scipy.stats import sampling  # SciPy would search for each quantile, which takes seconds in all

        density = SimpleNamespace(
            pdf=lambda x: float(np.sum(distribution.pdf(x))), support=distribution.support
        )
        try:
            with _quietly():
                centre = float(distribution.median())
                inverse = sampling.NumericalInversePolynomial(
                    density, center=centre, u_resolution=LAWS.resolution
                )
        except sampling.UNURANError:
            return distribution.ppf, distribution.isf, LAWS.searched
        return inverse.ppf, lambda chances: inverse.ppf(1 - chances), LAWS.searched

    def _at(self, scores: Array) -> Array:
        below, above, _ = self._quantiles
        tails, sizes, low = _tail_of(scores), np.empty(scores.shape), scores < 0
        with _quietly():
            sizes[low], sizes[~low] = below(tails[low]), above(tails[~low])
        return sizes

    def _on(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A row of sizes for each panel, and one of chances."""
        scores = _scores(low, high)
        density = np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi)
        return self._at(scores), 0.5 * (high - low)[:, None] * _WEIGHTS * density

    @cached_property
    def _panels(self) -> tuple[Array, Array]:
        """Their lower ends and their upper ones. A panel is halved until that leaves its mean as it was."""
        low, high, sizes, chances = self._usable()
        centre = float(sizes.flat[np.cumsum(chances).searchsorted(0.5)])
        means = (chances * (sizes - centre)).sum(axis=1)
        slack, done = LAWS.misfit * np.abs(means).sum() + tuning.ROUNDING * abs(centre), [low[:0]]
        last = high[-1:]
        for _ in range(LAWS.most_halvings):
            middle = 0.5 * (low + high)
            starts, ends = np.append(low, middle), np.append(middle, high)
            sizes, chances = self._on(starts, ends)
            halves = (chances * (sizes - centre)).sum(axis=1)
            rough = np.abs(halves.reshape(2, -1).sum(axis=0) - means) > slack
            done.append(low[~rough])
            low, high, means = (each[np.tile(rough, 2)] for each in (starts, ends, halves))
            if not low.size or sum(map(len, done)) + len(low) > LAWS.most_panels:
                break
        cuts = np.sort(np.concatenate([*done, low, last]))
        return cuts[:-1], cuts[1:]

    def _usable(self) -> tuple[Array, Array, Array, Array]:
        """The first panels, out to where the quantiles can no longer be believed, with their atoms."""
        furthest, (narrow, wide) = self._quantiles[2], LAWS.widths
        cuts = np.concatenate(
            (np.arange(0, LAWS.inner, narrow), np.arange(LAWS.inner, furthest, wide), [furthest])
        )
        cuts = np.append(-cuts[:0:-1], cuts)
        low, high = cuts[:-1], cuts[1:]
        sizes, chances = self._on(low, high)
        sound = (np.abs(sizes) < LAWS.largest).all(axis=1)
        with _quietly():
            sound &= (np.diff(sizes) >= -tuning.ROUNDING * np.abs(sizes[:, 1:])).all(axis=1)
            far = sound & (np.maximum(-low, high) > LAWS.inner)
            sound[far] = self._comes_back(_scores(low, high)[far], sizes[far]).all(axis=1)
        down, up = (np.logical_and.accumulate(half) for half in (sound[low < 0][::-1], sound[low >= 0]))
        kept = np.append(down[::-1], up)
        if not chances[kept].sum() > 1 - LAWS.most_missed:
            raise InputError(
                f"The quantiles of {self.label} are not all finite, or do not rise. Give a law with a "
                "lighter tail, or cut it off, as scipy.stats.truncpareto does."
            )
        return low[kept], high[kept], sizes[kept], chances[kept]

    def _comes_back(self, scores: Array, sizes: Array) -> Array:
        """Whether the chances beyond the `sizes` are no greater than those of their `scores`, nor far less.

        A tail that ends is not asked, since its last sizes all round to that end.
        """
        distribution, low = self._distribution, scores < 0
        above = distribution.ccdf if hasattr(distribution, "ccdf") else distribution.sf
        ratios = np.where(low, distribution.cdf(sizes), above(sizes)) / _tail_of(scores)
        ends = np.isfinite(np.where(low, *distribution.support()))
        return ends | (np.abs(np.log(ratios)) < 1)


def law_of(size: Any, label: str) -> Law:
    """Checks the `size`, and leaves all the work for later."""
    if is_number(size):
        FINITE.check(label, size)
        return Law(lambda: Atoms(np.array([float(size)]), np.ones(1)), label)
    modern = hasattr(size, "icdf") and not isinstance(size, type)
    if not (modern or hasattr(size, "ppf")):
        if hasattr(size, "__len__") and not isinstance(size, str):
            raise InputError(
                f"{label} is a list of sizes: make a law of them, as with scipy.stats.rv_histogram"
                "(numpy.histogram(sizes)), or scipy.stats.rv_discrete(values=(sizes, chances))."
            )
        hint = " For a size that depends on a state, give several jumps whose rates do." * callable(size)
        raise InputError(f"{label} is {size!r}: give {_EXAMPLE}.{hint}")
    if getattr(size, "numargs", 0):
        raise InputError(
            f"{label} has no parameters: freeze it, as in scipy.stats.{size.name}({size.shapes})."
        )
    with np.errstate(all="ignore"):
        ends = np.array(size.support(), dtype=float)
    if ends.shape != (2,):
        raise InputError(f"{label} is many distributions at once: give each parameter as one number.")
    if np.isnan(ends).any():
        raise InputError(
            f"{label} has a parameter out of its range, such as a scale of 0. A fixed size is a number."
        )
    family = getattr(size, "dist", size)
    if "DiscreteDistribution" in (kind.__name__ for kind in type(size).__mro__):
        return Law(lambda: _on_integers(size.pmf, float(size.median()), 0.0, label), label)
    if not modern and hasattr(family, "pmf"):
        return Law(lambda: _discrete(size, family, label), label)
    return _Continuous(size, label)


def _discrete(size: Any, family: Any, label: str) -> Atoms:
    """Its location is added afterwards, since a sum that is rounded off an integer has no chance."""
    args, named = getattr(size, "args", ()), dict(getattr(size, "kwds", {}))
    location = float(named.pop("loc", sum(args[family.numargs :])))
    if hasattr(family, "xk"):
        kept = family.pk > 0
        return Atoms(family.xk[kept] + location, family.pk[kept] / family.pk.sum())
    own = family(*args[: family.numargs], **named)
    return _on_integers(own.pmf, float(own.median()), location, label)


def _on_integers(chance_of: Callable[[Array], Array], median: float, location: float, label: str) -> Atoms:
    for reach in LAWS.integers:
        sizes = round(median) + np.arange(-reach, reach + 1.0)
        chances = np.nan_to_num(chance_of(sizes))
        if chances[[0, -1]].max() < LAWS.least_chance:
            break
    if not chances.sum() > 1 - tuning.NEARLY:
        raise InputError(
            f"{label} is spread over more than {len(sizes):,} values. Give a continuous law, or one with a "
            "lighter tail."
        )
    kept = chances > LAWS.least_chance
    return Atoms(sizes[kept] + location, chances[kept] / chances[kept].sum())


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """SciPy warns of far tails, whose results are checked here."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _scores(low: Array, high: Array) -> Array:
    return 0.5 * ((low + high)[:, None] + (high - low)[:, None] * _POINTS)


def _tail_of(scores: Array) -> Array:
    """The normal chance beyond each, on its own side."""
    from scipy.special import ndtr

    return ndtr(-np.abs(scores))
