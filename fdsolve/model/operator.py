"""The states of a problem, their correlation, their jumps and the discount rate."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from keyword import iskeyword

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.jumps import Jump
from fdsolve.model.parameters import FINITE, Range, check_text
from fdsolve.model.processes import Process
from fdsolve.model.state import RESERVED_NAMES, Coefficient

CORRELATION = Range(at_least=-1, at_most=1)


@dataclass(frozen=True)
class Operator:
    """One to three named states, discounted at `discount` a year.

    `correlation` maps pairs of names to the correlation of their shocks; other pairs have none.
    `unit` is that of the value, for pictures. The `jumps` are independent of each other and of the shocks.
    """

    states: Mapping[str, Process]
    _: KW_ONLY
    discount: Coefficient
    correlation: Mapping[tuple[str, str], float] = field(default_factory=dict)
    unit: str = ""
    jumps: Sequence[Jump] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.states, Mapping) or not 1 <= len(self.states) <= 3:
            raise InputError('states must map one to three names to processes, as in {"price": fd.GBM(...)}.')
        for name, process in self.states.items():
            if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or iskeyword(name):
                raise InputError(f"The state name {name!r} cannot be read as x.name: use a plain word.")
            if name in RESERVED_NAMES:
                raise InputError(f"A state cannot be named {name!r}, since x.{name} is taken: rename it.")
            if not isinstance(process, Process):
                raise InputError(f"The state {name!r} is {process!r}: give a process such as fd.GBM(...).")
        if not callable(self.discount):
            FINITE.check("discount", self.discount)
        check_text("unit of Operator", self.unit, '"EUR"')
        object.__setattr__(self, "jumps", _checked_jumps(self.jumps, self.states))
        if self.correlation is None:
            object.__setattr__(self, "correlation", {})
        if not isinstance(self.correlation, Mapping):
            raise InputError('correlation must map pairs of states to numbers: {("price", "fuel"): 0.7}.')
        if self.correlation and np.linalg.eigvalsh(correlation_matrix(self))[0] < -1e-10:
            raise InputError(
                f"The correlation {dict(self.correlation)} is impossible: its matrix is not positive "
                "semi-definite. Move the correlations towards 0."
            )


def _checked_jumps(jumps: object, states: Mapping[str, Process]) -> tuple[Jump, ...]:
    jumps = () if jumps is None else jumps
    if not (isinstance(jumps, list | tuple) and all(isinstance(jump, Jump) for jump in jumps)):
        raise InputError(f'jumps is {jumps!r}: give a list, as in [fd.Jump("price", rate=0.1, factor=0.5)].')
    for jump in jumps:
        if jump.state not in states:
            raise unknown_name("state of Jump", jump.state, states)
    return tuple(jumps)


def correlation_matrix(operator: Operator) -> Array:
    """Correlations in the order of the states, with those of a noiseless state left out."""
    names = list(operator.states)
    matrix = np.eye(len(names))
    for pair, rho in operator.correlation.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
            raise InputError(f"The correlation key {pair!r} must be a pair of two different states.")
        for name in pair:
            if name not in names:
                raise unknown_name("state in correlation", name, names)
        CORRELATION.check(f"The correlation of {pair[0]} and {pair[1]}", rho)
        if operator.correlation.get((pair[1], pair[0]), rho) != rho:
            raise InputError(f"The correlation of {pair[0]} and {pair[1]} is given twice: keep one.")
        if all(operator.states[name].sigma != 0 for name in pair):
            i, j = names.index(pair[0]), names.index(pair[1])
            matrix[i, j] = matrix[j, i] = rho
    return matrix
