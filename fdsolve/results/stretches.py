"""The intervals on which each action is best, along a window of one state."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdsolve.discrete.window import Window
from fdsolve.functionals.boundary import action_of
from fdsolve.results.captions import Action
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record


class Stretch(NamedTuple):
    """An end that is no free boundary, or that lies outside the window, is infinite."""

    action: Action
    lower: Estimate
    upper: Estimate

    @property
    def ends(self) -> list[Estimate]:
        return [end for end in (self.lower, self.upper) if math.isfinite(end.value)]


def stretches(record: Record, mode: str, window: Window) -> list[Stretch]:
    """Those of a control's values come first, since any other action overrides them."""
    keys = sorted(record.levels[-1].modes[mode].regions, key=lambda key: not key.startswith("control:"))
    find = _of_one_state if len(record.states) == 1 else _of_a_line
    return [Stretch(action_of(key), *ends) for key in keys for ends in find(record, mode, key, window)]


def _of_one_state(record: Record, mode: str, key: str, window: Window) -> Iterator[tuple[Estimate, Estimate]]:
    (span,), (state,) = window.spans.values(), record.states.values()
    for lower, upper in record.intervals({}, mode, 0, action_of(key)):
        if lower.value < span.upper and upper.value > span.lower:
            yield (
                lower if lower.value > max(span.lower, state.limits[0]) else Estimate(-math.inf),
                upper if upper.value < min(span.upper, state.limits[1]) else Estimate(math.inf),
            )


def _of_a_line(record: Record, mode: str, key: str, window: Window) -> Iterator[tuple[Estimate, Estimate]]:
    edge, ((name, span),) = record.edge(mode, key, window), window.spans.items()
    levels = edge.trace.states[name]
    ends = [*map(Estimate, levels, edge.error * span.length(levels))]
    first = edge.outline.holding(window.held)(window.states(np.zeros((1, 1))))[0]
    ends = [Estimate(-math.inf)] * bool(first < 0) + ends
    ends += [Estimate(math.inf)] * (len(ends) % 2)
    return zip(ends[::2], ends[1::2], strict=True)
