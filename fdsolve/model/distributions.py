"""SciPy's distributions as values: what one is called, and what sets it apart.

They print as an address, compare by identity, and hold caches and the state of a random generator.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fdsolve.tuning import LAWS

_MOST_LISTED = 6  # values of a discrete law that are written out


def is_distribution(thing: Any) -> bool:
    """Frozen or not. This does not import SciPy."""
    kind = type(thing)
    return (hasattr(kind, "ppf") or hasattr(kind, "icdf")) and any(
        str(base.__module__).startswith("scipy.stats.") for base in kind.__mro__
    )


def spelt(thing: Any, number: Callable[[Any], str] = lambda x: repr(float(x)).removesuffix(".0")) -> str:
    """A distribution as it would be typed, though a long table is summed up; anything else as it prints."""
    name, arguments = called(thing, number)
    return f"{name}({', '.join(f'{key}={text}' for key, text in arguments.items())})" if arguments else name


def quoted(thing: Any) -> str:
    """Its `repr`, for a message, but a distribution by its name."""
    return spelt(thing) if is_distribution(thing) else repr(thing)


def called(thing: Any, number: Callable[[Any], str]) -> tuple[str, dict[str, str]]:
    """Its name and its arguments; or its whole text, and none."""
    if not is_distribution(thing):
        return re.sub(r" at 0x[0-9a-fA-F]+", "", str(thing)), {}  # an address would differ from run to run
    if hasattr(thing, "icdf"):
        return re.sub(r"(?<=[(\[]) |,? (?=[)\]])", "", " ".join(str(thing).split())), {}

    def written(given: Any) -> str:
        return f"[{', '.join(map(written, given))}]" if np.ndim(given) else number(given)

    family = getattr(thing, "dist", thing)
    name, own = type(family).__name__ if family.name == "Distribution" else family.name, dict[str, Any]()
    if hasattr(family, "xk"):
        name, own = "rv_discrete", {"values": [family.xk, family.pk]}
        if len(family.xk) > _MOST_LISTED:
            own = {"count": len(family.xk), **_outline(family)}
    elif hasattr(family, "_hbins"):
        own = {"bins": len(family._hbins) - 1, **_outline(family)}
    arguments = {key: written(given) for key, given in (own | _arguments(thing)).items()}
    return name if arguments else f"{name}()", arguments


def makeup(distribution: Any) -> list[Any]:
    """All that its chances depend on. A user's subclass is there with its own attributes."""
    if hasattr(distribution, "icdf"):  # which may be made of closures and of classes made on the spot
        with np.errstate(all="ignore"):
            quantiles = [np.ravel(distribution.icdf(share)) for share in LAWS.telling]
        return [spelt(distribution), [f"{size:.10g}" for size in np.concatenate(quantiles)]]
    family = getattr(distribution, "dist", distribution)
    own = {name: member for name, member in sorted(vars(family).items()) if name not in _machinery()}
    arguments = {key: np.asarray(given, dtype=float) for key, given in _arguments(distribution).items()}
    return [type(family), float(family.a), float(family.b), own, arguments]


def _arguments(distribution: Any) -> dict[str, Any]:
    """By name and in SciPy's order, without a location or a scale that changes nothing."""
    if not hasattr(distribution, "dist"):
        return {}
    names = [*(distribution.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given, idle = (
        dict(zip(names, distribution.args, strict=False)) | distribution.kwds,
        {"loc": 0, "scale": 1},
    )
    return {n: given[n] for n in names if n in given and not np.array_equal(given[n], idle.get(n, np.nan))}


def _outline(table: Any) -> dict[str, float]:
    return {"lowest": table.a, "highest": table.b, "mean": float(f"{table.mean():.6g}")}


@cache
def _machinery() -> frozenset[str]:
    """The attributes that SciPy gives to any family, and a histogram's input, from which it keeps enough."""
    from scipy import stats

    return frozenset({*vars(stats.rv_continuous()), *vars(stats.rv_discrete()), "_histogram", "_density"})
