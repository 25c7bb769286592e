"""The functional that each public description stands for."""

import math

from fdsolve.errors import InputError
from fdsolve.functionals.expected import ExpectedAt
from fdsolve.functionals.functional import AtPoint
from fdsolve.functionals.regions import ActingAt, CrossingAt, MarginAt, TargetAt, ThresholdAt
from fdsolve.functionals.values import ControlAt, DerivativeAt, FieldAt, ValueAt
from fdsolve.model import quantities as kinds
from fdsolve.model.regimes import find_pair
from fdsolve.model.stage import Stage

_LOCATED = {
    kinds.Threshold: ThresholdAt,
    kinds.Margin: MarginAt,
    kinds.Crossing: CrossingAt,
    kinds.Target: TargetAt,
}


def mode_read(reading: kinds.Reading, root: Stage) -> str:
    """The key of its mode and regime. By default a stage is read in the regime that `root` has today."""
    choices = root.stage(reading.stage).choices
    return find_pair(choices.modes, choices.read_from(root.choices.start), reading.mode, reading.regime)


def functional_of(reading: kinds.Reading, root: Stage) -> AtPoint:
    """States that the reading leaves out are at today's levels of `root`, the problem that is solved."""
    stage = root.stage(reading.stage)
    for name in reading.at:
        stage.axis(name)
    point = {name: reading.at.get(name, root.today.get(name, start)) for name, start in stage.today.items()}
    along = isinstance(reading, kinds.Along | kinds.Derivative) and not isinstance(reading, kinds.ActNow)
    axis = stage.axis(reading.state) if along else 0  # type: ignore[attr-defined]
    place = point, mode_read(reading, root), axis, reading.stage
    match reading:
        case kinds.ValueOf():
            return ValueAt(*place)
        case kinds.Derivative():
            return DerivativeAt(reading.order, *place)
        case kinds.Field():
            return FieldAt(reading.function, *place)
        case kinds.BestControl():
            return ControlAt(reading.name, *place)
        case kinds.Expected():
            sweeps = len(stage.names) == 1 and stage.span < math.inf and stage.choices.has_obstacle
            return ExpectedAt(reading, *place, ripples=sweeps)
        case kinds.ActNow():
            return ActingAt(reading.action, *place)
    for kind, located in _LOCATED.items():
        if isinstance(reading, kind):
            return located(reading, *place)
    raise InputError(
        f"{reading!r} describes nothing that can be read: use fd.ValueOf, fd.Threshold or their like."
    )
