"""A stage's functions, called at a few points without a grid."""

from collections.abc import Mapping

import numpy as np

from fdsolve.arrays import Array, joined
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Coefficient, State, evaluate

Points = Mapping[str, Array]


def probe(
    stage: Stage, points: Points, mode: Mode, t: float = 0.0, upstream: Mapping[str, float] | None = None
) -> State:
    """An `x` that solves nothing: each upstream value is its entry in `upstream`, or else 1."""
    ones, control = np.ones(len(points[stage.names[0]])), None
    if declared := stage.choices.control:
        tried = {m.name: m._ranked or (1.0 if callable(m.start) else m.start) for m in declared.members}
        control = joined({name: np.resize(values, len(ones)) for name, values in tried.items()})
    return State(
        points, t=t, mode=mode, control=control, upstream=lambda name, _: ones * (upstream or {}).get(name, 1)
    )


def tried(function: Coefficient, x: State) -> Array | None:
    """What a function returns, or None if it fails: a probe may go where a solve never does."""
    try:
        return np.array(evaluate(function, x, "a function", finite=False))
    except Exception:
        return None


def alike(first: Array | None, second: Array | None, rtol: float) -> bool:
    """Whether two results of `tried` differ by no more than rounding."""
    if first is None or second is None:
        return first is second
    if first.shape == second.shape and first.tobytes() == second.tobytes():
        return True
    size = np.abs(first[np.isfinite(first)]).min(initial=1.0)
    return bool(np.allclose(first, second, rtol=rtol, atol=rtol * size, equal_nan=True))
