"""Finite differences with error bars for free-boundary problems.

Every public name is listed here. Those that need numba, h5py or matplotlib load on first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from fdsolve.errors import ConvergenceError, InputError, ModelWarning
from fdsolve.model.conditions import Equation, Linear, Slope, Value
from fdsolve.model.controls import Control
from fdsolve.model.curve import Curve
from fdsolve.model.decisions import Impulse, Modes, Regimes, RivalStop, Stop, Switch, Transition
from fdsolve.model.formula import Formula
from fdsolve.model.jumps import Jump
from fdsolve.model.moves import Event, Reset
from fdsolve.model.operator import Operator
from fdsolve.model.parameters import parameter
from fdsolve.model.problem import Problem
from fdsolve.model.processes import ABM, CEV, CIR, GBM, OU, Diffusion
from fdsolve.model.quantities import (
    ActNow,
    BestControl,
    Combination,
    Crossing,
    Derivative,
    Expected,
    Field,
    Inversion,
    Margin,
    Solved,
    Target,
    Threshold,
    Upstream,
    ValueOf,
)
from fdsolve.model.state import State
from fdsolve.version import VERSION as __version__

if TYPE_CHECKING:
    from fdsolve.adapt.settings import Limits
    from fdsolve.driver.solution import Solution, load
    from fdsolve.driver.solve import invert, solve
    from fdsolve.results.estimate import Estimate
    from fdsolve.sensitivity.result import Sensitivities
    from fdsolve.sensitivity.run import sensitivities
    from fdsolve.simulation.follow import simulate
    from fdsolve.simulation.least_squares import least_squares
    from fdsolve.simulation.paths import Paths, paths
    from fdsolve.simulation.result import Simulation
    from fdsolve.simulation.timing import Timing, timing
    from fdsolve.sweeps.result import Sweep, load_sweep
    from fdsolve.sweeps.run import sweep
    from fdsolve.validation.audit import Audit, audit
    from fdsolve.validation.result import Validation
    from fdsolve.validation.validate import validate

_LAZY = {
    "Estimate": "results.estimate",
    "Limits": "driver.settings",
    "Solution": "driver.solution",
    "invert": "driver.solve",
    "load": "driver.solution",
    "solve": "driver.solve",
    "Sensitivities": "sensitivity.result",
    "sensitivities": "sensitivity.run",
    "Paths": "simulation.paths",
    "paths": "simulation.paths",
    "Timing": "simulation.timing",
    "timing": "simulation.timing",
    "Simulation": "simulation.result",
    "simulate": "simulation.follow",
    "least_squares": "simulation.least_squares",
    "Validation": "validation.result",
    "validate": "validation.validate",
    "Audit": "validation.audit",
    "audit": "validation.audit",
    "Sweep": "sweeps.result",
    "load_sweep": "sweeps.result",
    "sweep": "sweeps.run",
}

__all__ = [
    "ABM",
    "CEV",
    "CIR",
    "GBM",
    "OU",
    "ActNow",
    "Audit",
    "BestControl",
    "Combination",
    "Control",
    "ConvergenceError",
    "Crossing",
    "Curve",
    "Derivative",
    "Diffusion",
    "Equation",
    "Estimate",
    "Event",
    "Expected",
    "Field",
    "Formula",
    "Impulse",
    "Jump",
    "InputError",
    "Inversion",
    "Limits",
    "Linear",
    "Margin",
    "ModelWarning",
    "Modes",
    "Operator",
    "Paths",
    "Problem",
    "Regimes",
    "Reset",
    "RivalStop",
    "Sensitivities",
    "Simulation",
    "Slope",
    "Solution",
    "Solved",
    "State",
    "Stop",
    "Sweep",
    "Switch",
    "Target",
    "Threshold",
    "Timing",
    "Transition",
    "Upstream",
    "Validation",
    "Value",
    "ValueOf",
    "__version__",
    "audit",
    "invert",
    "least_squares",
    "load",
    "load_sweep",
    "parameter",
    "paths",
    "sensitivities",
    "simulate",
    "solve",
    "sweep",
    "timing",
    "validate",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'fdsolve' has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(f"fdsolve.{_LAZY[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
