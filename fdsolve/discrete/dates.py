"""The later dates on which a march keeps its solution."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.grid import thinned
from fdsolve.discrete.timeline import Timeline
from fdsolve.tuning import DATES

Stretch = tuple[float, float]  # its later and its earlier end


class Kept(NamedTuple):
    """`dates` after today, and the stretches in which they are close enough to be `interpolated`."""

    dates: tuple[float, ...] = ()
    interpolated: tuple[Stretch, ...] = ()


def kept_dates(
    stretches: Sequence[Stretch],
    deciding: Collection[float],
    timeline: Timeline,
    dimension: int,
    until: float,
    costly: bool,
) -> Kept:
    """The `deciding` dates, on which something is decided or happens, and others out to the share `until`
    of each stretch between dates.

    Towards the end of a stretch a boundary moves with the root of the time that is left. Each date adds
    steps, so there are fewer where those are `costly`.
    """
    horizon, most = stretches[0][0], DATES.most[dimension]
    chosen = sorted(t for t in deciding if 0 < t < horizon)
    if len(chosen) > most:
        chosen = [chosen[k] for k in thinned(len(chosen), math.ceil(len(chosen) / most))]
    usual = min(DATES.usual[dimension], DATES.costly if costly else most)
    count = max(usual, DATES.each_stretch * (len(timeline.dates) + 1), DATES.each_knot * len(timeline.knots))
    jumps = len(timeline.dates) > len(timeline.restarts)  # within the stretches
    smooth = max(count, len(stretches) * DATES.each_stretch) <= most and not jumps
    if chosen and not smooth:
        return Kept(tuple(chosen))
    parts = list(stretches) if smooth else [(horizon, 0.0)]
    for later, earlier in parts:
        length, others = later - earlier, round(min(count, most) * (later - earlier) / horizon)
        others = max(others, DATES.each_stretch - (earlier not in deciding))
        if dimension == 1:
            shares = 1 - np.linspace(1.0, math.sqrt(1 - until), others + 1) ** 2
            if len(timeline.knots):  # the data change as fast early on
                shares = 0.5 * (shares + np.linspace(0.0, until, others + 1))
        else:
            shares = np.append(np.arange(others) / others, until)
        chosen += (earlier + length * shares[shares <= until + tuning.SAME_DATE]).tolist()
    # The value on a deciding date is not the limit of those after it.
    after = 4 * tuning.SAME_DATE * horizon
    smooth_parts = tuple((later, earlier + after * (earlier in deciding)) for later, earlier in parts)
    return Kept(tuple(sorted({t for t in chosen if t > 0})), smooth_parts if smooth else ())
