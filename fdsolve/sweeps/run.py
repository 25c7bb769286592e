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
from fdsolve.parallel.workers import checked_timeout, checked_workers
from fdsolve.solvers.settings import Method
from fdsolve.sweeps.crew import Crew
from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import Outcomes
from fdsolve.sweeps.plan import MAX_CASES, make_plan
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
    written = recorder.paths if recorder else ()
    if isinstance(cases, str | os.PathLike) and any(is_same_file(cases, path) for path in written):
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
        crew = Crew(plan, stack, workers=workers, executor=executor, scheduler=scheduler, timeout=timeout)
        design, outcomes = _start(crew, recorder if resume else None, names or ["value"])
        design = _complete(crew, design, outcomes, recorder, progress or (lambda done, total: None))
    return Sweep(design, outcomes)


def _start(crew: Crew, resumed: Recorder | None, quantities: Sequence[str]) -> tuple[Design, Outcomes]:
    """What is already known: nothing, unless there is a file to resume."""
    design = crew.plan.design
    if resumed and (found := resumed.earlier(crew.difference, crew.plan.memory)):
        saved, outcomes = found
        return design.with_witness(*saved.witness) if saved.witness else design, outcomes
    crew.check()
    return design, Outcomes(design.size, quantities)


def _complete(
    crew: Crew,
    design: Design,
    outcomes: Outcomes,
    recorder: Recorder | None,
    report: Callable[[int, int], object],
) -> Design:
    """Fill in the outcomes. Returns the design, with the first solved case as its witness."""
    stack, indices = crew.stack, outcomes.unfinished()
    arrivals = stack.enter_context(contextlib.closing(crew.solving(indices)))
    log = stack.enter_context(recorder.recording(design, outcomes, crew.plan.memory)) if recorder else None
    if crew.timeout is None:
        stack.enter_context(watching(design, outcomes))
    report(done := design.size - len(indices), design.size)
    warned: set[str] = set()
    for count, (index, outcome) in enumerate(arrivals, start=1):
        outcomes[index] = outcome
        if outcome.returns and (design.witness is None or index < design.witness[0]):
            design = design.with_witness(index, outcome.returns)
        if log:
            log.add(index, design)
        warn_of(text for text in outcome.traps if text not in warned)
        warned.update(outcome.traps)
        report(done + count, design.size)
    if len(indices):
        crew.warn_of_change(design)
    return design
