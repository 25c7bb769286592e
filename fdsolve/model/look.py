"""A look at a stage's functions on fixed points, with nothing solved."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from fdsolve.model.curve import CURVES_READ, Curve
from fdsolve.model.functions import functions, running
from fdsolve.model.probes import alike, probe, tried
from fdsolve.model.problem import model_name
from fdsolve.model.processes import Process
from fdsolve.model.quantities import Upstream
from fdsolve.model.stage import Mode, Stage, mapping
from fdsolve.model.state import State, reads
from fdsolve.tuning import LAWS, TRAPS


class Look:
    """A stage's functions where its states are likely to go, at this many `levels` of each."""

    def __init__(self, stage: Stage, levels: int = TRAPS.levels) -> None:
        self.stage, self.name, self._levels = stage, model_name(type(stage.problem)), levels
        self.years = TRAPS.years if stage.perpetual else stage.horizon
        self.times = [self.years * share for share in TRAPS.times]

    @cached_property
    def points(self) -> dict[str, Any]:
        """Every combination of some levels of each state."""
        stage = self.stage
        today = probe(stage, {name: np.array([s]) for name, s in stage.today.items()}, stage.choices.start)
        lines = []
        for axis, (name, process) in enumerate(zip(stage.names, stage.processes, strict=True)):
            moves = tried(partial(_speed, process, name), today)
            start, speed = stage.today[name], 0.0 if moves is None else float(moves.max())
            steps = np.linspace(-TRAPS.spreads, TRAPS.spreads, self._levels) * math.sqrt(self.years)
            if process._geometric and start:
                levels = start * np.exp(np.clip(steps * speed / start, -TRAPS.spreads, TRAPS.spreads))
            else:
                levels = start + steps * speed
            for jump in stage.jumps_in(axis):
                sizes = np.unique(jump.law.atoms().quantiles(LAWS.telling))
                levels = np.append(levels, jump.landing(start, sizes))
            lines.append(np.clip(levels, *stage.limits(axis)))
        return dict(zip(stage.names, (a.ravel() for a in np.meshgrid(*lines)), strict=True))

    def x(self, mode: Mode, t: float = 0.0, **options: Any) -> State:
        return probe(self.stage, self.points, mode, t, **options)

    def uses(self, mode: Mode) -> Iterator[tuple[Any, list[float]]]:
        """The functions whose values count in a mode, each with some of the dates on which it does."""
        stage, choices = self.stage, self.stage.choices.modes[mode]
        end = [] if stage.perpetual else [stage.horizon]
        for found in running(stage, mode):
            yield found.function, self.times if found.dates is None else self._some(found.dates)
        if choices.takes_payoff and choices.dates is None:
            yield stage.problem.payoff, self.times
        elif stage.has_payoff:
            yield stage.problem.payoff, self._some(choices.dates or ()) + end * (not stage.has_terminal)
        if stage.has_terminal:
            yield stage.problem.terminal, end

    def _some(self, dates: Sequence[float]) -> list[float]:
        return list(dates[:: len(dates) // len(self.times) + 1])

    def dates_of_reading(self, name: str, mode: Mode) -> set[float]:
        """Some dates on which an upstream value makes a difference in a mode."""
        edges = (side for pair in mapping(self.stage.problem, "boundary").values() for side in pair if side)
        if any(isinstance(m, Upstream) and m.stage == name for side in edges for m in vars(side).values()):
            return set(self.times)
        found: set[float] = set()
        for function, dates in self.uses(mode):
            for t in dates:
                low, high = (self.x(mode, t, upstream={name: sign * TRAPS.huge}) for sign in (-1, 1))
                matters = not alike(tried(function, low), tried(function, high), TRAPS.rounding)
                timeless = not (reads(low, "t") or reads(high, "t"))
                found.update((dates if timeless else [t]) if matters else ())
                if timeless:
                    break
        return found

    @cached_property
    def curves(self) -> dict[Curve, tuple[Any, Mode]]:
        """The curves that are read, each with a function that reads it and the mode in which it does."""
        found = {}
        for mode, listed in functions(self.stage).items():
            for function in listed:
                read: set[Curve] = set()
                token = CURVES_READ.set(read)
                try:
                    tried(function, self.x(mode))
                finally:
                    CURVES_READ.reset(token)
                found.update(dict.fromkeys(read, (function, mode)))
        return found

    def reads_time(self, function: Any, mode: Mode) -> bool:
        tried(function, x := self.x(mode))
        return reads(x, "t")

    def shifts(self, function: Any, mode: Mode, delays: Iterable[float]) -> bool:
        """Whether a function would give something else, were the stage's clock to start at a later date."""
        for t in self.times:
            own = tried(function, self.x(mode, t))
            later = (tried(function, self.x(mode, t + delay)) for delay in delays)
            if own is not None and not all(alike(own, other, TRAPS.rounding) for other in later):
                return True
        return False


def _speed(process: Process, name: str, x: State) -> Any:
    drift, noise = process._dynamics(x, name)
    return np.nan_to_num(np.abs(drift) + np.abs(noise))
