"""The controls that move a state fastest, and those that hold it still."""

from collections.abc import Callable

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.model.controls import Parts
from fdsolve.model.hamiltonian import Hamiltonian, either, picked
from fdsolve.model.searches import crossing, tabulated

_POWERS = np.geomspace(1 / tuning.STEEPEST_SLOPE, tuning.STEEPEST_SLOPE, tuning.ROOT.slopes)
_SLOPES = np.concatenate((-_POWERS[::-1], _POWERS))


def fastest(local: Hamiltonian, name: str, fixed: Parts, way: int) -> Parts:
    """The control that moves a state most quickly up (`way` 1) or down (−1). Of a lone range, an end."""
    controls = local.stage.choices.control
    if not (controls and controls.searched):
        return fixed
    if not (member := controls.lone_range):
        return local.showing((name,), np.full(local.size, way * tuning.STEEPEST_SLOPE)).best(fixed)
    low, high = (
        fixed | {member.name: np.broadcast_to(end, local.size)} for end in member._range(local.x(fixed))
    )
    return either(way * (local.drift(name, high) - local.drift(name, low)) > 0, high, low)


def holding(
    local: Hamiltonian, name: str, fixed: Parts, way: int, slopes: tuple[Array, Array | None]
) -> Parts:
    """The best that keeps a state still, or else just moves it up (`way` 1) or down (−1).

    Under the first of the `slopes` the best moves it the other way, and under the second this way. With
    no second, it is sought. The slope that holds the state is the multiplier of that constraint.
    """
    controls, every = local.stage.choices.control, np.arange(local.size)

    def under(rows: Array, shown: Array) -> tuple[Hamiltonian, Parts]:
        there = local.take(rows).showing((name,), way * shown)
        return there, there.best(picked(fixed, rows))

    def speed(rows: Array, shown: Array) -> Array:
        there, parts = under(rows, shown)
        return np.where(there.is_usable(parts), way * there.drift(name, parts), np.nan)

    low, high = way * slopes[0], slopes[1] if slopes[1] is None else way * slopes[1]
    if not controls.lone_range:
        low, high = crossing(speed, *(_steep_enough(speed, low) if high is None else (low, high)))
    along = fastest(local, name, fixed, way) if high is None else under(every, high)[1]
    against = under(every, low)[1]
    ranged = [member.name for member in controls.searched if member.between]
    if ranged:  # a range holds all that lies between two of its controls, where the best leaps across

        def mixed(rows: Array, share: Array, ends: tuple[Parts, Parts] = (against, along)) -> Parts:
            first, last = (picked(end, rows) for end in ends)
            return last | {key: (1 - share) * first[key] + share * last[key] for key in ranged}

        shares = crossing(
            lambda rows, share: way * local.take(rows).drift(name, mixed(rows, share)),
            np.zeros(local.size),
            np.ones(local.size),
        )
        short = np.maximum(shares[0], shares[1] - tuning.ROOT.small)  # of an end with no finite flow
        against, along = mixed(every, short), mixed(every, shares[1])
    return either(local.is_usable(along), along, against)


def _steep_enough(speed: Callable[[Array, Array], Array], low: Array) -> tuple[Array, Array]:
    """Two slopes from `low` up, between which the `speed` reaches 0. If it never does, the best one twice."""
    slopes, columns = np.maximum(_SLOPES[:, None], np.minimum(low, _SLOPES[-1])), np.arange(len(low))
    speeds = tabulated(speed, columns, slopes)
    reached = (speeds >= 0).any(axis=0)
    first = np.where(reached, (speeds >= 0).argmax(axis=0), speeds.argmax(axis=0))
    return slopes[np.maximum(first - reached, 0), columns], slopes[first, columns]
