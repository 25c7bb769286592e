"""What a model's functions returned at some fixed points: the check on changes that a snapshot cannot see."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.driver.job import Job
from fdsolve.driver.live import Live
from fdsolve.model.distributions import is_distribution
from fdsolve.model.equality import same
from fdsolve.model.functions import functions
from fdsolve.model.probes import alike, probe, tried
from fdsolve.model.quantities import Field
from fdsolve.model.stage import Stage
from fdsolve.model.state import reads
from fdsolve.tuning import FIXED

_SHARES = np.array(FIXED.shares)
_DOWN, _UP = np.maximum(-_SHARES, 0.0), np.maximum(_SHARES, 0.0)


class Readings:
    """Those of every stage, in every mode, across the trusted domain."""

    def __init__(self, live: Live) -> None:
        self._trusted = live.finest.mesh.trusted
        self._found = list(self._read(live.job))

    def hold_for(self, job: Job) -> bool:
        """Whether a job's functions return the same. One that never repeats itself is not held to that."""
        now = list(self._read(job))
        if len(now) != len(self._found):
            return False
        moved = [k for k, found in enumerate(now) if not alike(self._found[k], found, FIXED.rounding)]
        again = list(self._read(job)) if moved else now
        return not any(alike(now[k], again[k], FIXED.rounding) for k in moved)

    def _read(self, job: Job) -> Iterator[Array | None]:
        fields = [
            d for d in job.descriptions.values() if isinstance(d, Field) and not (d.on_demand or d.stage)
        ]
        for stage in stages(job.stage):
            points = {name: self._levels(stage, axis) for axis, name in enumerate(stage.names)}
            years = tuning.TRAPS.years if stage.perpetual else stage.horizon
            yield from _chances(stage)
            for mode, listed in functions(stage).items():
                own = [f.function for f in fields if stage is job.stage and f.mode in (None, mode)]
                for function in (*listed, *own):
                    yield tried(function, x := probe(stage, points, mode))
                    for share in FIXED.times if reads(x, "t") else ():
                        yield tried(function, probe(stage, points, mode, share * years))

    def _levels(self, stage: Stage, axis: int) -> Array:
        name = stage.names[axis]
        today = stage.today[name]
        lower, upper = self._trusted.get(name, (today, today))
        levels = today + _DOWN * (lower - today) + _UP * (upper - today)
        levels.flags.writeable = False
        return np.roll(levels, 3 * axis) if axis else levels


def _chances(stage: Stage) -> Iterator[Array]:
    """Those that each jump's distribution now gives to the quantiles that it had."""
    for jump in stage.jumps:
        for size in filter(is_distribution, (jump.declared.factor, jump.declared.shift)):
            yield np.asarray(size.cdf(jump.law.atoms().quantiles(tuning.LAWS.telling)))


def stages(stage: Stage) -> Iterator[Stage]:
    yield stage
    for earlier in stage.upstream.values():
        yield from stages(earlier)


def same_constants(first: Job, second: Job) -> bool:
    """Whether two jobs declare the same, apart from their functions."""
    old, new = ([_constants(stage) for stage in stages(job.stage)] for job in (first, second))
    return same(old, new)


def _constants(stage: Stage) -> list[Any]:
    members = [stage.discount, *stage.members()]
    return [stage.horizon, stage.sign, stage.correlation, *(None if callable(m) else m for m in members)]
