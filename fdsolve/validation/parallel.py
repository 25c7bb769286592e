"""Running an audit's tasks on all cores."""

import operator
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from fdsolve.parallel.workers import Lost, map_unordered
from fdsolve.validation.batches import Answer
from fdsolve.validation.judge import Task


@dataclass(frozen=True)
class InParallel:
    """A runner for `Judge`. `progress` is told how many tasks of the current round are done, of how many."""

    executor: Executor | None = None
    progress: Callable[[int, int], object] | None = None
    workers: int | None = None

    def __call__(self, tasks: Sequence[Task]) -> list[Any]:
        results: list[Any] = [None] * len(tasks)
        arrivals = map_unordered(operator.call, tasks, self.executor, workers=self.workers) if tasks else ()
        for done, (index, result) in enumerate(arrivals, start=1):
            lost = isinstance(result, Lost)
            results[index] = Answer(failure=f"The solve was lost: {result.reason}.") if lost else result
            if self.progress:
                self.progress(done, len(tasks))
        return results
