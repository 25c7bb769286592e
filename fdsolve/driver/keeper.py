"""Keeping a solution fixed, although it goes on calling a model that its author can change.

The model itself is solved, so that its counters and caches work as usual. Each later use first looks for a
change. If there is one, the model as it was is rebuilt and solved again, and must give the same grids.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdsolve.driver.job import Job
from fdsolve.driver.live import Live
from fdsolve.driver.readings import Readings, same_constants, stages
from fdsolve.driver.replica import replica
from fdsolve.driver.snapshot import Snapshot
from fdsolve.errors import InputError
from fdsolve.model.equality import same
from fdsolve.model.problem import Problem, model_name
from fdsolve.tuning import FIXED

_LOG = logging.getLogger("fdsolve")


class Keeper:
    """Hands out the `Live` of a solve for the quantities `names`. Without `watch`, it checks nothing."""

    def __init__(self, live: Live, names: Sequence[str] | None, *, watch: bool) -> None:
        self._live, self._names, self._problem = live, names, live.job.problem
        self._readings = Readings(live) if watch else None
        self._snapshot = Snapshot([stage.problem for stage in stages(live.stage)] if watch else [])

    def live(self) -> Live:
        """Raises `InputError` if the model has changed in a way that cannot be undone."""
        live, snapshot = self._live, self._snapshot
        if live.job.problem is self._problem and snapshot.changed():
            self.check_arrays()
            _LOG.info("The model has changed since its solve: solving it again as it was.")
            try:
                again = self._solved_alike(replica(snapshot, self._problem))
            except Exception as error:
                raise self._refusal() from error
            if again is None:
                raise self._refusal()
            self._live = live = again
        elif live.job.problem is not self._problem:
            self.check_arrays()
        if self._readings and not self._readings.hold_for(live.job):
            raise self._refusal()
        return live

    def check_arrays(self) -> None:
        """Those that were too large to copy are shared with the model."""
        if self._snapshot.lost():
            raise self._refusal()

    def check_declaration(self) -> None:
        """What is solved anew reads the declaration anew."""
        job = self.live().job
        if self._readings:
            anew = Job(job.problem, job.settings, numbers=job.numbers)
            if not (same_constants(job, anew) and self._readings.hold_for(anew)):
                raise self._refusal()

    def belongs_to(self, problem: Problem) -> bool:
        solved = self.live().job.problem
        if solved is self._problem or type(problem) is not type(self._problem):
            return same(solved, problem)
        return self._solved_alike(problem) is not None  # a replica's classes and functions equal no others

    def _solved_alike(self, problem: Problem) -> Live | None:
        """A new solve, if it gives what the first did."""
        job = Job(problem, self._live.job.settings)
        outcome = job.refine(job.goals(self._names))
        again = Live(job, outcome.ladder, outcome)
        old, new = (live.finest.solution for live in (self._live, again))
        if old.grid.shape != new.grid.shape or old.modes.keys() != new.modes.keys():
            return None
        pairs = [(old.modes[mode].values, new.modes[mode].values) for mode in old.modes]
        agree = all(np.allclose(a, b, FIXED.rounding, FIXED.rounding * np.abs(a).mean()) for a, b in pairs)
        return again if agree else None

    def _refusal(self) -> InputError:
        return InputError(
            f"{model_name(type(self._problem))}, or something that it reads, has changed since it was "
            "solved, and the solution cannot restore it. Undo the change, or solve again. To vary an input, "
            "make it a parameter, and build a new problem for each value, with its own copy of a large array."
        )


class Source(NamedTuple):
    """One stage of a kept solve: the last, or the one that a `path` of upstream names leads to."""

    keeper: Keeper
    path: tuple[str, ...] = ()

    def live(self) -> Live:
        live = self.keeper.live()
        for name in self.path:
            live = live.upstream()[name]
        return live

    def upstream(self, name: str) -> "Source":
        return Source(self.keeper, (*self.path, name))
