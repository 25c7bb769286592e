"""A problem's declaration, written out as mathematics."""

import ast
import inspect
import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fdsolve.model.choices import Choices, ModeChoices
from fdsolve.model.conditions import Condition, Linear, Slope, Value
from fdsolve.model.curve import Curve
from fdsolve.model.decisions import Impulse, RivalStop, Switch, Transition
from fdsolve.model.operator import Operator, correlation_matrix
from fdsolve.model.problem import Problem, overrides
from fdsolve.model.processes import CEV, CIR, GBM, OU, Process
from fdsolve.model.quantities import Upstream
from fdsolve.model.stage import mapping

_POWERS = {1.0: "{}", 2.0: "{}²", 0.5: "√{}"}


@dataclass(frozen=True)
class _Term:
    """A number times symbols, each to a power."""

    number: float = 1.0
    factors: tuple[tuple[str, float], ...] = ()

    def __mul__(self, other: "_Term") -> "_Term":
        powers = dict(self.factors)
        for symbol, power in other.factors:
            powers[symbol] = powers.get(symbol, 0.0) + power
        return _Term(self.number * other.number, tuple(powers.items()))

    def magnitude(self) -> str:
        parts = [_POWERS.get(p, f"{{}}^{_number(p)}").format(symbol) for symbol, p in self.factors if p]
        return "·".join(parts if abs(self.number) == 1 and parts else [f"{abs(self.number):g}", *parts])


def dynamics(operator: Operator) -> Iterator[str]:
    """Each state's stochastic differential equation, and the correlations."""
    for name, process in operator.states.items():
        drift, noise = _drift(name, process) * _symbol("dt"), _noise(name, process) * _symbol(f"dW_{name}")
        today = f"{_number(process.start)} {process.unit}".strip()
        yield f"d {name} = {_sum([drift, noise])}    ({type(process).__name__}, from {today} today)"
    for first, second, rho in _correlations(operator):
        yield f"dW_{first}·dW_{second} = {_number(rho)}·dt"


def equations(problem: Problem, operator: Operator, choices: Choices) -> Iterator[str]:
    """The equation of each mode, and the meaning of its parts."""
    for name, mode in choices.modes.items():
        yield f"{f'{name}:  ' if name else ''}{_inequality(problem, operator, choices, mode)} = 0"
        if mode.stop and not mode.stops_freely:
            forced = mode.dates is None
            yield (
                "  V = payoff where when(x) ≥ 0"
                if forced
                else f"  V = {_best(problem)}(V, payoff) on each date"
            )
    yield f"L V = {_sum(_generator(operator))}"
    for method in ("flow", "payoff", "terminal"):
        if overrides(problem, method):
            yield f"{method} = {_body(getattr(problem, method)) or f'what {method}(x) returns'}"


def boundary(problem: Problem, operator: Operator) -> Iterator[str]:
    """The condition at each end of each state, and at the horizon."""
    declared = mapping(problem, "boundary")
    for name, process in operator.states.items():
        sides = zip(declared.get(name, (None, None)), process._far_conditions, process._range, strict=True)
        yield ";  ".join(_edge(name, given or own, end) for given, own, end in sides)
    if math.isfinite(problem.horizon):
        default = f"{_best(problem)}(payoff, 0)" if overrides(problem, "payoff") else "0"
        yield f"t = {problem.horizon:g}: V = {'terminal' if overrides(problem, 'terminal') else default}"


def decisions(choices: Choices) -> Iterator[str]:
    """What may be decided, or may happen, in words."""
    if choices.start:
        yield f"modes: {', '.join(choices.modes)}; today {choices.start}"
    if (control := choices.control) is not None:
        among = "by a formula" if control.values is None else f"among {_listed(control.values)}"
        yield f"choose the control at every instant, {among}"
    for name, mode in choices.modes.items():
        yield from (f"{name}: {line}" if name else line for line in _decisions_in(mode))


def _decisions_in(mode: ModeChoices) -> Iterator[str]:
    if mode.stops_freely:
        yield "stop at any time, for the payoff"
    elif mode.dates is not None:
        yield f"stop for the payoff, only at t = {_listed(mode.dates)}"
    elif mode.stop:
        yield "stop for the payoff, without a choice, where when(x) ≥ 0"
    for rival in mode.of(RivalStop):
        yield f"a rival may stop at any time, leaving {_level(rival.payoff, 'rival')}"
    for jump in mode.of(Transition):
        yield f"jump to {jump.target} by chance, at the rate {_level(jump.rate, 'rate')} a year"
    for switch in mode.of(Switch):
        lag = f", taking effect {switch.lag:g} years later" if switch.lag else ""
        yield f"switch to {switch.target} at a cost of {_level(switch.cost, 'cost')}{lag}"
    for impulse in mode.of(Impulse):
        fixed, unit = _level(impulse.fixed_cost, "fixed_cost"), _level(impulse.unit_cost, "unit_cost")
        yield f"move {impulse.state} {impulse.direction} by any amount, for {fixed} plus {unit} a unit"


def _inequality(problem: Problem, operator: Operator, choices: Choices, mode: ModeChoices) -> str:
    best, cost_sign = _best(problem), _Term(1.0 if problem.minimise else -1.0)
    terms = [_symbol("∂V/∂t")] if math.isfinite(problem.horizon) else []
    terms += [_symbol("L V"), _Term(-1.0) * _coefficient(operator.discount, "discount") * _symbol("V")]
    terms += [_symbol("flow")] if overrides(problem, "flow") else []
    terms += [_coefficient(j.rate, "rate") * _symbol(f"(V[{j.target}] − V)") for j in mode.of(Transition)]
    waiting = f"{best} over the control of [{_sum(terms)}]" if choices.control else _sum(terms)
    actions = ["payoff"] if mode.stops_freely else []
    actions += [_switched(switch, cost_sign) for switch in mode.of(Switch)]
    actions += [_moved(impulse, best, cost_sign) for impulse in mode.of(Impulse)]
    own = f"{best}({waiting},  {',  '.join(f'{action} − V' for action in actions)})" if actions else waiting
    for rival in mode.of(RivalStop):
        own = f"{'max' if problem.minimise else 'min'}({own},  {_level(rival.payoff, 'rival')} − V)"
    return own


def _switched(switch: Switch, cost_sign: _Term) -> str:
    arrival = f" after {switch.lag:g} years" if switch.lag else ""
    return _sum([_symbol(f"V[{switch.target}{arrival}]"), cost_sign * _coefficient(switch.cost, "cost")])


def _moved(impulse: Impulse, best: str, cost_sign: _Term) -> str:
    terms = [
        _symbol(f"V({impulse.state} {'+' if impulse.direction == 'up' else '−'} Δ)"),
        cost_sign * _coefficient(impulse.fixed_cost, "fixed_cost"),
        cost_sign * _coefficient(impulse.unit_cost, "unit_cost") * _symbol("Δ"),
    ]
    return f"{best} over Δ > 0 of [{_sum(terms)}]"


def _generator(operator: Operator) -> Iterator[_Term]:
    noises = {name: _noise(name, process) for name, process in operator.states.items()}
    for name, process in operator.states.items():
        yield _drift(name, process) * _symbol(f"∂V/∂{name}")
        yield _Term(0.5) * noises[name] * noises[name] * _symbol(f"∂²V/∂{name}²")
    for first, second, rho in _correlations(operator):
        yield _Term(rho) * noises[first] * noises[second] * _symbol(f"∂²V/∂{first}∂{second}")


def _correlations(operator: Operator) -> Iterator[tuple[str, str, float]]:
    matrix = correlation_matrix(operator)
    for (i, first), (j, second) in itertools.combinations(enumerate(operator.states), 2):
        if matrix[i, j]:
            yield first, second, float(matrix[i, j])


def _drift(name: str, process: Process) -> _Term:
    if isinstance(process, OU):
        gap = f"({_level(process.mean, f'mean_{name}')} − {name})"
        return _coefficient(process.speed, f"speed_{name}") * _symbol(gap)
    drift = _coefficient(getattr(process, "drift", process._dynamics), f"drift_{name}")
    return drift * _symbol(name) if isinstance(process, GBM) else drift


def _noise(name: str, process: Process) -> _Term:
    noise = _coefficient(process.sigma, f"sigma_{name}")
    if isinstance(process, CEV):
        noise *= _symbol(f"({name}/{process.start:g})", process.elasticity / 2 - 1)
    return noise * _symbol(name, 0.5 if isinstance(process, CIR) else float(isinstance(process, GBM)))


def _edge(name: str, condition: Condition | None, end: float) -> str:
    at = getattr(condition, "at", None)
    place = f"{name} → {_number(end)}" if at is None else f"{name} = {_level(at, 'at')}"
    if isinstance(condition, Value):
        return f"{place}: V = {_level(condition.value, 'value')}"
    if isinstance(condition, Slope):
        return f"{place}: ∂V/∂{name} = {_level(condition.slope, 'slope')}"
    if isinstance(condition, Linear):
        return f"{place}: ∂²V/∂{name}² = 0"
    return f"{place}: {'the equation holds' if condition else 'chosen from the process'}"


def _body(method: Any) -> str:
    """The expression that a method returns, if it does nothing else and its source can be read."""
    try:
        (function,) = ast.parse(textwrap.dedent(inspect.getsource(method))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        return ""
    match [line for line in getattr(function, "body", ()) if not isinstance(line, ast.Expr)]:
        case [ast.Return(value=ast.expr() as returned)]:
            return ast.unparse(returned)
    return ""


def _best(problem: Problem) -> str:
    return "min" if problem.minimise else "max"


def _symbol(text: str, power: float = 1.0) -> _Term:
    return _Term(1.0, ((text, power),))


def _coefficient(value: Any, name: str) -> _Term:
    if isinstance(value, Curve):
        return _symbol(f"{name}(t)")
    return _symbol(f"{name}(x)") if callable(value) else _Term(float(value))


def _level(value: Any, name: str) -> str:
    if isinstance(value, Upstream):
        return f"the {value.quantity} of {value.stage}"
    return _sum([_coefficient(value, name)])


def _sum(terms: Iterable[_Term]) -> str:
    text = "".join(f" {'−' if term.number < 0 else '+'} {term.magnitude()}" for term in terms if term.number)
    return ("−" if text[1] == "−" else "") + text[3:] if text else "0"


def _number(value: float) -> str:
    return f"{value:g}".replace("inf", "∞").replace("-", "−", value < 0)


def _listed(numbers: Iterable[float]) -> str:
    texts = [_number(number) for number in numbers]
    return (
        ", ".join(texts)
        if len(texts) <= 6
        else f"{texts[0]}, {texts[1]}, …, {texts[-1]} ({len(texts)} in all)"
    )
