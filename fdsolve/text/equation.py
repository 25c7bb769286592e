"""A problem's declaration, written out as mathematics in some notation."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fdsolve.model.choices import Choices, ModeChoices
from fdsolve.model.conditions import Condition, Linear, Slope, Value
from fdsolve.model.decisions import Impulse, RivalStop, Switch, Transition
from fdsolve.model.operator import Operator, correlation_matrix
from fdsolve.model.problem import Problem, overrides
from fdsolve.model.processes import CEV, CIR, GBM, OU, Process
from fdsolve.model.quantities import Upstream
from fdsolve.model.stage import mapping
from fdsolve.text.notation import Notation

PLAIN = Notation()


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

    def magnitude(self, n: Notation) -> str:
        parts = [n.power(symbol, power) for symbol, power in self.factors if power]
        return n.times.join(
            parts if abs(self.number) == 1 and parts else [n.number(abs(self.number)), *parts]
        )


def dynamics(operator: Operator, n: Notation = PLAIN) -> Iterator[str]:
    """Each state's stochastic differential equation, and the correlations."""
    for name, process in operator.states.items():
        drift, noise = (
            _drift(name, process, n) * _symbol("dt"),
            _noise(name, process, n) * _symbol(n.shock(name)),
        )
        yield f"d {n.name(name)} = {_sum([drift, noise], n)}{n.start(process)}"
    for first, second, rho in _correlations(operator):
        product = _sum([_coefficient(rho, "rho", n) * _symbol("dt")], n)
        yield f"{n.shock(first)}{n.times}{n.shock(second)} = {product}"


def equations(problem: Problem, operator: Operator, choices: Choices, n: Notation = PLAIN) -> Iterator[str]:
    """The equation of each mode, and the meaning of its parts."""
    for name, mode in choices.modes.items():
        lead = f"{n.words(name)}:{n.space}" if name else ""
        yield f"{lead}{_inequality(problem, operator, choices, mode, n)} = 0"
        if mode.stop and not mode.stops_freely:
            if mode.dates is None:
                when = n.coefficient(mode.stop.when, "when")
                yield f"{n.space}{n.value} = {n.words('payoff where ')}{when} ≥ 0"
            else:
                best = n.best(_best(problem), [f"{n.value}, {n.words('payoff')}"])
                yield f"{n.space}{n.value} = {best}{n.words(' on each date')}"
    yield f"{n.generator} = {_sum(_generator(operator, n), n)}"
    for method in ("flow", "payoff", "terminal"):
        if overrides(problem, method):
            yield from n.definitions(method, getattr(problem, method), list(choices.modes))


def boundary(
    problem: Problem, operator: Operator, n: Notation = PLAIN, *, every: bool = True
) -> Iterator[str]:
    """The conditions at the horizon and at the ends of the states: `every` end, or those that have one."""
    declared = mapping(problem, "boundary")
    for name, process in operator.states.items():
        sides = zip(declared.get(name, (None, None)), process._far_conditions, process._range, strict=True)
        if edges := [_edge(name, given or own, end, n) for given, own, end in sides if every or given or own]:
            yield f";{n.space}".join(edges)
    if math.isfinite(problem.horizon):
        last = n.best(_best(problem), [f"{n.words('payoff')}, 0"]) if overrides(problem, "payoff") else "0"
        last = n.words("terminal") if overrides(problem, "terminal") else last
        yield f"t = {_level(problem.horizon, 'horizon', n)}:{n.words(' ')}{n.value} = {last}"


def decisions(choices: Choices) -> Iterator[str]:
    """What may be decided, or may happen, in words."""
    if choices.start:
        yield f"modes: {', '.join(choices.modes)}; today {choices.start}"
    yield from controlled(choices)
    for name, mode in choices.modes.items():
        yield from (f"{name}: {line}" if name else line for line in decisions_in(mode))


def controlled(choices: Choices) -> Iterator[str]:
    if (control := choices.control) is not None:
        among = "by a formula" if control.values is None else f"among {_listed(control.values)}"
        yield f"choose the control at every instant, {among}"


def decisions_in(mode: ModeChoices) -> Iterator[str]:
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


def _inequality(
    problem: Problem, operator: Operator, choices: Choices, mode: ModeChoices, n: Notation
) -> str:
    best, cost_sign = _best(problem), _Term(1.0 if problem.minimise else -1.0)
    terms = [_symbol(n.derivative("t"))] if math.isfinite(problem.horizon) else []
    discount = _coefficient(operator.discount, "discount", n)
    terms += [_symbol(n.generator), _Term(-1.0) * discount * _symbol(n.value)]
    terms += [_symbol(n.words("flow"))] if overrides(problem, "flow") else []
    terms += [
        _coefficient(jump.rate, "rate", n) * _symbol(f"({n.value_in(jump.target)} − {n.value})")
        for jump in mode.of(Transition)
    ]
    waiting = n.best_over(best, n.words("the control"), _sum(terms, n)) if choices.control else _sum(terms, n)
    actions = [n.words("payoff")] if mode.stops_freely else []
    actions += [_switched(switch, cost_sign, n) for switch in mode.of(Switch)]
    actions += [_moved(impulse, best, cost_sign, n) for impulse in mode.of(Impulse)]
    own = n.best(best, [waiting, *(f"{action} − {n.value}" for action in actions)]) if actions else waiting
    for rival in mode.of(RivalStop):
        own = n.best(
            "max" if problem.minimise else "min", [own, f"{_level(rival.payoff, 'rival', n)} − {n.value}"]
        )
    return own


def _switched(switch: Switch, cost_sign: _Term, n: Notation) -> str:
    arrival = n.value_in(switch.target, _level(switch.lag, "lag", n) if switch.lag else "")
    return _sum([_symbol(arrival), cost_sign * _coefficient(switch.cost, "cost", n)], n)


def _moved(impulse: Impulse, best: str, cost_sign: _Term, n: Notation) -> str:
    terms = [
        _symbol(f"{n.value}({n.name(impulse.state)} {'+' if impulse.direction == 'up' else '−'} Δ)"),
        cost_sign * _coefficient(impulse.fixed_cost, "fixed_cost", n),
        cost_sign * _coefficient(impulse.unit_cost, "unit_cost", n) * _symbol("Δ"),
    ]
    return n.best_over(best, "Δ > 0", _sum(terms, n))


def _generator(operator: Operator, n: Notation) -> Iterator[_Term]:
    noises = {name: _noise(name, process, n) for name, process in operator.states.items()}
    for name, process in operator.states.items():
        yield _drift(name, process, n) * _symbol(n.derivative(name))
        yield _Term(0.5) * noises[name] * noises[name] * _symbol(n.derivative(name, name))
    for first, second, rho in _correlations(operator):
        yield (
            _coefficient(rho, "rho", n)
            * noises[first]
            * noises[second]
            * _symbol(n.derivative(first, second))
        )


def _correlations(operator: Operator) -> Iterator[tuple[str, str, float]]:
    """Each as it was given, if it was given by name."""
    matrix, given = correlation_matrix(operator), operator.correlation
    for (i, first), (j, second) in itertools.combinations(enumerate(operator.states), 2):
        if matrix[i, j]:
            named = given.get((first, second), given.get((second, first))) if hasattr(given, "get") else None
            yield first, second, float(matrix[i, j]) if named is None else named


def _drift(name: str, process: Process, n: Notation) -> _Term:
    if isinstance(process, OU):
        gap = f"({_level(process.mean, f'mean_{name}', n)} − {n.name(name)})"
        return _coefficient(process.speed, f"speed_{name}", n) * _symbol(gap)
    drift = _coefficient(getattr(process, "drift", process._dynamics), f"drift_{name}", n)
    return drift * _symbol(n.name(name)) if isinstance(process, GBM) else drift


def _noise(name: str, process: Process, n: Notation) -> _Term:
    noise = _coefficient(process.sigma, f"sigma_{name}", n)
    if isinstance(process, CEV):
        noise *= _symbol(f"({n.name(name)}/{_level(process.start, 'start', n)})", process.elasticity / 2 - 1)
    return noise * _symbol(n.name(name), 0.5 if isinstance(process, CIR) else float(isinstance(process, GBM)))


def _edge(name: str, condition: Condition | None, end: float, n: Notation) -> str:
    at = getattr(condition, "at", None)
    where = f"→ {n.number(end)}" if at is None else f"= {_level(at, 'at', n)}"
    place = f"{n.name(name)} {where}:{n.words(' ')}"
    if isinstance(condition, Value):
        return f"{place}{n.value} = {_level(condition.value, 'value', n)}"
    if isinstance(condition, Slope):
        return f"{place}{n.derivative(name)} = {_level(condition.slope, 'slope', n)}"
    if isinstance(condition, Linear):
        return f"{place}{n.derivative(name, name)} = 0"
    return place + n.words("the equation holds" if condition else "chosen from the process")


def _best(problem: Problem) -> str:
    return "min" if problem.minimise else "max"


def _symbol(text: str, power: float = 1.0) -> _Term:
    return _Term(1.0, ((text, power),))


def _coefficient(value: Any, name: str, n: Notation) -> _Term:
    written = n.coefficient(value, name)
    return _symbol(written) if isinstance(written, str) else _Term(written)


def _level(value: Any, name: str, n: Notation = PLAIN) -> str:
    if isinstance(value, Upstream):
        return n.words(f"the {value.quantity} of {value.stage}")
    return _sum([_coefficient(value, name, n)], n)


def _sum(terms: Iterable[_Term], n: Notation) -> str:
    text = "".join(f" {'−' if term.number < 0 else '+'} {term.magnitude(n)}" for term in terms if term.number)
    return ("−" if text[1] == "−" else "") + text[3:] if text else "0"


def _listed(numbers: Iterable[float]) -> str:
    texts = [PLAIN.number(number) for number in numbers]
    return (
        ", ".join(texts)
        if len(texts) <= 6
        else f"{texts[0]}, {texts[1]}, …, {texts[-1]} ({len(texts)} in all)"
    )
