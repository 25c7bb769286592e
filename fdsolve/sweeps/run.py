"""`sweep`."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from fdsolve.adapt.settings import Limits
from fdsolve.errors import InputError
from fdsolve.model.problem import Problem
from fdsolve.model.traps import warn_of
from fdsolve.output import PathLike, is_same_file
from fdsolve.parallel.cluster import as_executor, connected
from fdsolve.parallel.serialise import pack
from fdsolve.parallel.workers import Lost, checked_timeout, checked_workers, map_unordered
from fdsolve.solvers.settings import Method
from fdsolve.sweeps.outcomes import LOST, Outcome, Outcomes
from fdsolve.sweeps.plan import MAX_CASES, Selection, SweepPlan, make_plan
from fdsolve.sweeps.recorder import Recorder
from fdsolve.sweeps.result import Sweep
from fdsolve.sweeps.watch import watching


def sweep(
    problem: Problem | type[Problem],
    ranges: Mapping[str, Any] | None = None,
    *,
    cases: PathLike | Iterable[Mapping[str, Any]] | None = None,
    quantities: Sequence[str] | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    method: Method = "auto",
    points: Mapping[str, Any] | None = None,
    grid: int | Mapping[str, Any] | None = None,
    steps: int | None = None,
    limits: Limits | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    max_cases: float = MAX_CASES,
    timeout: float | None = None,
) -> Sweep:
    """Solve a problem, or a model's class, for every combination of `ranges` and every row of `cases`.

    `ranges` maps parameters to their values; a single value fixes one. `cases` is a CSV or .xlsx file,
    a pandas table or a list of dictionaries, in which a missing entry means the problem's own value. The
    keywords from `quantities` to `limits` are those of `solve`.

    A case that fails is recorded with its reason. One that takes over `timeout` seconds is stopped.
    Results are written to `out` (.csv, .xlsx or .h5) as they arrive. `resume` continues that file,
    unless the model, the cases or the settings have changed.

    The work goes to `workers` processes (by default one for each core, or none if it is short), to an
    `executor`, or to the Dask `scheduler` at that address. `progress(done, total)` is called as it goes.

    Raises `InputError`, before any file is touched, if no case is valid or there are over `max_cases`.
    """
    if resume and out is None:
        raise InputError("To resume, name the file to continue: give out (--out on the command line).")
    workers = checked_workers(workers, executor=executor, scheduler=scheduler)
    timeout = checked_timeout(timeout)
    recorder = None if out is None else Recorder(out)
    if (
        recorder
        and isinstance(cases, str | os.PathLike)
        and any(is_same_file(cases, p) for p in recorder.paths)
    ):
        raise InputError(f"The results would replace the cases in {cases}: give out another name.")
    names = [quantities] if isinstance(quantities, str) else quantities
    settings = {
        "quantities": None if names is None else list(dict.fromkeys(names)),
        **{"rtol": rtol, "atol": atol, "method": method},
        **{"points": points, "grid": grid, "steps": steps, "limits": limits},
    }
    plan = make_plan(problem, ranges, cases, settings, max_cases)
    with contextlib.ExitStack() as stack:
        stack.callback(plan.fingerprint.forgive_running)
        if recorder:
            stack.enter_context(recorder.locked())
        outcomes = recorder.earlier(plan) if recorder and resume else None
        if outcomes is None:
            _check(plan, timeout)
            outcomes = Outcomes(plan.design.size, names or ["value"])
        indices = outcomes.unfinished()
        if (scheduler is not None or timeout) and len(indices):
            pack(plan.solver)  # Dask would bury the reason why a model cannot be sent
        if scheduler is not None and len(indices):
            executor = stack.enter_context(connected(scheduler))
        elif executor is not None:
            executor = stack.enter_context(as_executor(executor))
        log = stack.enter_context(recorder.recording(plan, outcomes)) if recorder else None
        if timeout is None:
            stack.enter_context(watching(plan.design, outcomes))
        done, report = plan.design.size - len(indices), progress or (lambda done, total: None)
        report(done, plan.design.size)
        arrivals = map_unordered(
            plan.solver, Selection(plan, indices), executor, workers=workers, timeout=timeout
        )
        warned: set[str] = set()
        for count, (place, result) in enumerate(stack.enter_context(contextlib.closing(arrivals)), start=1):
            index = int(indices[place])
            outcome = Outcome(LOST + result.reason, {}) if isinstance(result, Lost) else result
            outcomes[index] = outcome
            if log:
                log.add(index)
            warn_of(text for text in outcome.traps if text not in warned)
            warned.update(outcome.traps)
            report(done + count, plan.design.size)
        return Sweep(plan.witnessed(outcomes), outcomes)


def _check(plan: SweepPlan, timeout: float | None) -> None:
    """A model may hang as it is declared, so with a limit that too is tried in a worker."""
    if timeout is not None:
        with contextlib.suppress(Exception):  # it is raised again below, with its place in the user's file
            list(map_unordered(SweepPlan.check, [plan], timeout=timeout))
            return
    plan.check()
