"""Solving one case of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.traps import traps
from fdsolve.sweeps.outcomes import OK, Outcome
from fdsolve.text.family import Family
from fdsolve.version import VERSION

LONGEST_REASON = 1000  # characters


@dataclass(frozen=True)
class CaseSolver:
    """What a worker runs. `settings` are keywords of `solve`."""

    family: Family
    settings: Mapping[str, Any]
    version: str

    def __call__(self, changes: Mapping[str, Any]) -> Outcome:
        from fdsolve.driver.job import Job  # only where cases are solved is numba worth its import
        from fdsolve.driver.solve import solution_of

        if self.version != VERSION:
            raise InputError(f"A worker has fdsolve {VERSION}: install {self.version} there, as here.")
        solution: Any
        settings, warnings = dict(self.settings), []
        quantities = settings.pop("quantities", None)
        try:
            job = Job(self.family.problem(changes), **settings, threads=1)
            warnings = traps(job.stage)
            status, solution = OK, solution_of(job, quantities, watch=False)
        except (Exception, SystemExit) as error:
            status = _reason(error)
            solution = error.solution if isinstance(error, ConvergenceError) else None
        found = {} if solution is None else solution.quantities
        numbers = {name: (estimate.value, estimate.error) for name, estimate in found.items()}
        return Outcome(status, numbers, tuple(warnings))


def _reason(error: BaseException) -> str:
    ours = isinstance(error, InputError | ConvergenceError) and str(error).strip() not in ("", OK)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:LONGEST_REASON].encode(errors="replace").decode().replace("\0", "")
