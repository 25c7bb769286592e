"""A control that only the flow reads. Its best needs no value, and is found at any points."""

from functools import reduce

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled, joined, parts_of
from fdsolve.errors import InputError
from fdsolve.model.hamiltonian import Hamiltonian, either, is_finite
from fdsolve.model.stage import Stage
from fdsolve.model.state import State, in_pieces, moved
from fdsolve.model.streams import Stream

NO_MAXIMISER = "best of Control returned NaN everywhere. Guard its divisions, roots and powers."


def dispatched_flow(stage: Stage, x: State) -> Array:
    """Under the control that brings the most. That of a stream is under the control of its owner."""
    controls = stage.choices.control
    if isinstance(stage, Stream):
        return stage.flow(moved(x, x._states, _best(stage.owner, x)[0]))
    if controls.searched:
        return _best(stage, x)[1]
    return reduce(np.maximum, (stage.flow(moved(x, x._states, each)) for each in controls.listed))


def reads_derivative(stage: Stage, x: State) -> bool:
    """Whether a user's maximiser asks for one at the points of `x`."""
    controls, asked = stage.choices.control, list[tuple[str, ...]]()

    def derivatives(key: tuple[str, ...]) -> Array:
        asked.append(key)
        return np.ones(())

    for fixed in controls.combinations if has_maximiser(stage) else ():
        Hamiltonian.of(stage, x, derivatives).best(fixed)
    return bool(asked)


def check_maximiser(stage: Stage, x: State) -> None:
    """Raise if at some time it has an answer at none of the points, which are all those of a grid."""
    if isinstance(stage, Stream) or not has_maximiser(stage):  # a stream's is that of its owner
        return
    for piece in in_pieces(x, tuning.STACKS.searched):
        local = Hamiltonian.of(stage, piece)
        answers = [is_finite(local.best(fixed)) for fixed in stage.choices.control.combinations]
        if not np.reshape(answers, (len(answers), np.size(piece._t), -1)).any(axis=2).all():
            raise InputError(NO_MAXIMISER)


def maximised_flow(stage: Stage, x: State) -> Array:
    """Under a user's maximiser that reads no derivative, for a first look. It may be NaN."""
    local = Hamiltonian.of(stage, x)
    flow = local.flow(local.best(stage.choices.control.combinations[0]))
    return flow.reshape(np.broadcast(*x._states.values()).shape)


def has_maximiser(stage: Stage) -> bool:
    return bool(stage.choices.control) and any(member.best for member in stage.choices.control.searched)


def _best(stage: Stage, x: State) -> tuple[Array, Array]:
    """The control and its flow."""
    pieces = [_best_of_piece(Hamiltonian.of(stage, piece)) for piece in in_pieces(x, tuning.STACKS.searched)]
    shape = np.broadcast(*x._states.values(), x._t).shape
    controls, flows = (np.concatenate(each).reshape(shape) for each in zip(*pieces, strict=True))
    return controls, flows


def _best_of_piece(local: Hamiltonian) -> tuple[Array, Array]:
    """Ties go to the earliest. The first guess stands in for a control that cannot be used."""
    stage, shape, controls, flows = local.stage, (local.size,), [], []
    for fixed in stage.choices.control.combinations:
        flow = local.flow(parts := local.best(fixed))
        if not (usable := np.isfinite(flow)).all():
            parts = either(usable, parts, parts_of(stage.choices.control.nearest(local.x({}), fixed)))
            flow = filled(stage.flow(local.x(parts)), shape)
        controls.append(np.broadcast_to(joined(parts), shape))
        flows.append(flow)
    best = np.argmax(flows, axis=0), np.arange(local.size)
    return np.array(controls)[best], np.array(flows)[best]
