"""Solving one case of a sweep."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fdsolve import time_limit
from fdsolve.errors import ConvergenceError, InputError, machine_fault
from fdsolve.model.traps import traps
from fdsolve.sweeps.outcomes import OK, Outcome
from fdsolve.sweeps.witness import returns_digest
from fdsolve.text.family import Family

LONGEST_REASON = 1000  # characters


@dataclass
class CaseSolver:
    """What a worker runs. `settings` are keywords of `solve`.

    The first case that each worker solves comes with a digest of what it returns, to serve as a witness.
    """

    family: Family
    settings: Mapping[str, Any]
    _witnessed: bool = False
    _run: bytes = field(default_factory=lambda: os.urandom(8))  # a cluster's worker keeps what looks the same

    def returns(self, changes: Mapping[str, Any]) -> str:
        return returns_digest(lambda: self.family.problem(changes))

    def __call__(self, changes: Mapping[str, Any]) -> Outcome:
        """Raises only for a fault of the machine, which is no outcome of the case."""
        with time_limit.paused():
            from fdsolve.driver.job import Job  # only where cases are solved is numba worth its import
            from fdsolve.driver.solve import solution_of

        solution: Any
        settings, warnings = dict(self.settings), []
        quantities = settings.pop("quantities", None)
        try:
            job = Job(self.family.problem(changes), **settings, threads=1)
            warnings = traps(job.stage)
            status, solution = OK, solution_of(job, quantities, watch=False)
        except (Exception, SystemExit) as error:
            if fault := machine_fault(error):
                raise fault from None
            status = _reason(error)
            solution = error.solution if isinstance(error, ConvergenceError) else None
        found = {} if solution is None else solution.quantities
        numbers = {name: (estimate.value, estimate.error) for name, estimate in found.items()}
        if status != OK or self._witnessed:
            return Outcome(status, numbers, tuple(warnings))
        self._witnessed = True
        return Outcome(status, numbers, tuple(warnings), self.returns(changes))


def _reason(error: BaseException) -> str:
    ours = isinstance(error, InputError | ConvergenceError) and str(error).strip() not in ("", OK)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:LONGEST_REASON].encode(errors="replace").decode().replace("\0", "")
