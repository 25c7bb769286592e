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
from fdsolve.output import PathLike, as_path
from fdsolve.parallel.cluster import as_executor, connected
from fdsolve.parallel.serialise import pack
from fdsolve.parallel.workers import Lost, checked_workers, map_unordered
from fdsolve.solvers.settings import Method
from fdsolve.sweeps.outcomes import LOST, Outcome, Outcomes
from fdsolve.sweeps.plan import Selection, make_plan
from fdsolve.sweeps.recorder import Recorder
from fdsolve.sweeps.result import Sweep

MAX_CASES = 1_000_000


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
) -> Sweep:
    """Solve a problem, or a model's class, for every combination of `ranges` and every row of `cases`.

    `ranges` maps parameters to their values; a single value fixes one. `cases` is a CSV file, a pandas
    table or a list of dictionaries, in which a missing entry means the problem's own value. The
    keywords from `quantities` to `limits` are those of `solve`.

    A case that fails is recorded with its reason. Results are written to `out` (.csv or .h5) as they
    arrive. `resume` continues that file, unless the model, the cases or the settings have changed.

    The work goes to `workers` processes (by default one for each core, or none if it is short), to an
    `executor`, or to the Dask `scheduler` at that address. `progress(done, total)` is called as it goes.

    Raises `InputError`, before any file is touched, if no case is valid or there are over `max_cases`.
    """
    _check_paths(cases, out, resume)
    workers = checked_workers(workers, executor=executor, scheduler=scheduler)
    recorder = None if out is None else Recorder(out)
    names = [quantities] if isinstance(quantities, str) else quantities
    settings = {
        "quantities": None if names is None else list(dict.fromkeys(names)),
        **{"rtol": rtol, "atol": atol, "method": method},
        **{"points": points, "grid": grid, "steps": steps, "limits": limits},
    }
    plan = make_plan(problem, ranges, cases, settings, max_cases)
    design = plan.design
    memory = Limits().memory * max(1, design.size / MAX_CASES)
    outcomes = recorder.earlier(design, memory) if recorder and resume else None
    if outcomes is None:
        plan.check()
        outcomes = Outcomes(design.size, names or ["value"])
    indices = outcomes.unfinished()
    with contextlib.ExitStack() as stack:
        if scheduler is not None and len(indices):
            pack(plan.solver)  # Dask would bury the reason why a model cannot be sent
            executor = stack.enter_context(connected(scheduler))
        elif executor is not None:
            executor = stack.enter_context(as_executor(executor))
        log = stack.enter_context(recorder.recording(design, outcomes)) if recorder else None
        arrivals = map_unordered(plan.solver, Selection(plan, indices), executor, workers=workers)
        done, report = design.size - len(indices), progress or (lambda done, total: None)
        report(done, design.size)
        warned: set[str] = set()
        for count, (place, result) in enumerate(stack.enter_context(contextlib.closing(arrivals)), start=1):
            index = int(indices[place])
            outcomes[index] = Outcome(LOST + result.reason, {}) if isinstance(result, Lost) else result
            if log:
                log.add(index)
            if not isinstance(result, Lost):
                warn_of(text for text in result.traps if text not in warned)
                warned.update(result.traps)
            report(done + count, design.size)
    return Sweep(design, outcomes)


def _check_paths(cases: Any, out: Any, resume: bool) -> None:
    if resume and out is None:
        raise InputError("To resume, name the file to continue: give out (--out on the command line).")
    paths = [as_path(path) for path in (cases, out) if isinstance(path, str | os.PathLike)]
    if len(paths) == 2 and all(map(os.path.exists, paths)) and paths[0].samefile(paths[1]):
        raise InputError(f"The results would replace the cases in {cases}: give out another name.")
