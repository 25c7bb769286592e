"""The processes that solve a sweep's cases. What a model returns is asked there, where its data are read."""

import contextlib
import logging
from collections.abc import Generator
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from fdsolve.arrays import Array
from fdsolve.parallel.cluster import as_executor, connected
from fdsolve.parallel.serialise import pack
from fdsolve.parallel.workers import Lost, map_unordered
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import LOST, Outcome, Outcomes
from fdsolve.sweeps.plan import Selection, SweepPlan


@dataclass
class Crew:
    """A connection is made when it is first needed, and ends with the `stack`."""

    plan: SweepPlan
    stack: contextlib.ExitStack
    _: KW_ONLY
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    timeout: float | None

    @cached_property
    def _executor(self) -> Executor | None:
        if self.scheduler is not None or self.timeout is not None:
            pack(self.plan.solver)  # Dask would bury the reason why a model cannot be sent
        if self.scheduler is not None:
            return self.stack.enter_context(connected(self.scheduler))
        return None if self.executor is None else self.stack.enter_context(as_executor(self.executor))

    def check(self) -> None:
        """Check the plan. A model may hang as it is declared, so with a limit that is tried in a worker."""
        if self.timeout is not None:
            with contextlib.suppress(Exception):  # it is raised again below, with its line
                list(map_unordered(SweepPlan.check, [self.plan], timeout=self.timeout))
                return
        self.plan.check()

    def solving(self, indices: Array) -> Generator[tuple[int, Outcome], None, None]:
        """These cases' outcomes, as they arrive. It connects at once, but starts only when asked."""
        cases, executor = Selection(self.plan, indices), self._executor if len(indices) else None

        def arrivals() -> Generator[tuple[int, Outcome], None, None]:
            results = map_unordered(
                self.plan.solver, cases, executor, workers=self.workers, timeout=self.timeout
            )
            with contextlib.closing(results):
                for place, result in results:
                    outcome = Outcome(LOST + result.reason, {}) if isinstance(result, Lost) else result
                    yield int(indices[place]), outcome

        return arrivals()

    def difference(self, saved: Design, outcomes: Outcomes) -> str:
        """The first thing that has changed since those were saved, in words, or "" if nothing has."""
        if (change := self.plan.design.difference(saved)) or saved.witness is None:
            return change
        index, before = saved.witness
        now = self._returns(index, self._executor if len(outcomes.unfinished()) else None)
        if isinstance(now, Lost):
            return f"the model could not be compared, since {now.reason}"
        return "the model returns other numbers than before, as when its data have changed" * (now != before)

    def warn_of_change(self, design: Design) -> None:
        if design.witness is not None:
            index, before = design.witness
            if isinstance(now := self._returns(index, self._executor), str) and now != before:
                logging.getLogger("fdsolve").warning(
                    "The model now returns other numbers for %s than when that was solved, so these results "
                    "may mix two models. If its data changed meanwhile, or differ among workers, sweep anew.",
                    design.name_of(index),
                )

    def _returns(self, index: int, executor: Executor | None) -> str | Lost:
        """Only a case that has been solved is asked, since another might hang or crash this process."""
        returns, case = self.plan.solver.returns, self.plan.case(index)
        if executor is None and self.timeout is None:
            return returns(case)
        ((_, digest),) = map_unordered(returns, [case], executor, timeout=self.timeout)
        return digest
