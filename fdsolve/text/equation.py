"""A problem's declaration, written out as mathematics in some notation."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fdsolve.model.choices import Choices, ModeChoices
from fdsolve.model.conditions import Condition, Linear, Slope, Value
from fdsolve.model.controls import Control
from fdsolve.model.decisions import Decision, Impulse, OnDates, RivalStop, Stop, Switch, Transition
from fdsolve.model.moves import Event, Reset
from fdsolve.model.operator import Operator, correlation_matrix
from fdsolve.model.problem import Problem, overrides
from fdsolve.model.processes import CEV, CIR, GBM, OU, Process
from fdsolve.model.quantities import Upstream
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.model.stage import mapping
from fdsolve.text.jumps import Written, written_jumps
from fdsolve.text.limits import limiting_bounds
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
    """Each state's stochastic differential equation, the correlations and the rates of jumps."""
    jumps = list(written_jumps(operator, n))
    for name, process in operator.states.items():
        drift, noise = (
            _drift(name, process, n) * _symbol("dt"),
            _noise(name, process, n) * _symbol(n.shock(name)),
        )
        moves = [_move(each, n) * _symbol(f"d{each.counter}") for each in jumps if each.jump.state == name]
        yield f"d {n.name(name)} = {_sum([drift, noise, *moves], n)}{n.start(process)}"
    for first, second, rho in _correlations(operator):
        product = _sum([_coefficient(rho, "rho", n) * _symbol("dt")], n)
        yield f"{n.shock(first)}{n.times}{n.shock(second)} = {product}"
    for each in jumps:
        rate = _level(each.jump.rate, each.rate, n)
        yield f"{each.counter}{n.words(' counts jumps, at the rate ')}{rate}{n.words(' a year')}"


def equations(problem: Problem, operator: Operator, choices: Choices, n: Notation = PLAIN) -> Iterator[str]:
    """The equation of each mode, and the meaning of its parts."""
    for name, mode in choices.modes.items():
        lead = f"{n.words(name)}:{n.space}" if name else ""
        yield f"{lead}{_inequality(problem, operator, choices, mode, n)} = 0"
        yield from (f"{n.space}{line}" for line in _besides(problem, mode, n))
    yield f"{n.generator} = {_sum(_generator(operator, n), n)}"
    yield from (f"{n.space}{each.law}" for each in written_jumps(operator, n) if each.law)
    for method in ("flow", "payoff", "terminal"):
        if overrides(problem, method):
            yield from n.definitions(method, getattr(problem, method), list(choices.modes))


def boundary(
    problem: Problem, operator: Operator, n: Notation = PLAIN, *, every: bool = True
) -> Iterator[str]:
    """The conditions at the horizon and at the ends of the states: `every` end, or those that have one."""
    declared = mapping(problem, "boundary")
    limits = limiting_bounds(
        operator.states, declared, Choices(problem, tuple(operator.states), problem.horizon)
    )
    for name, process in operator.states.items():
        sides = zip(declared.get(name, (None, None)), process._far_conditions, process._range, strict=True)
        signs = "≤≥" if any(jump.state == name for jump in operator.jumps) else "=="  # it may land beyond
        edges = [
            _limit(name, end, n) if limiting else _edge(name, given or own, end, sign, n)
            for (given, own, end), sign in zip(sides, signs, strict=True)
            if (limiting := end in limits.get(name, ())) or every or given or own
        ]
        if edges:
            yield f";{n.space}".join(edges)
    if math.isfinite(problem.horizon):
        last = n.best(_best(problem), [f"{n.words('payoff')}, 0"]) if overrides(problem, "payoff") else "0"
        last = n.words("terminal") if overrides(problem, "terminal") else last
        yield f"t = {_level(problem.horizon, 'horizon', n)}:{n.words(' ')}{n.value} = {last}"


def decisions(choices: Choices) -> Iterator[str]:
    """What may be decided, or may happen, in words."""
    if choices.mode_names:
        yield f"modes: {', '.join(choices.mode_names)}; today {mode_of(choices.start)}"
    if choices.regimes:
        yield f"regimes: {', '.join(choices.regimes)}; today {regime_of(choices.start)}"
    yield from controlled(choices)
    for name, mode in choices.modes.items():
        yield from (f"{name}: {line}" if name else line for line in decisions_in(mode))


def controlled(choices: Choices) -> Iterator[str]:
    for control in choices.control.members if choices.control else ():
        among = "by a formula" if control.values is None else f"among {_listed(control.values)}"
        if control.between:
            low, high = (
                "a function of the state" if callable(e) else PLAIN.number(e) for e in control.between
            )
            among = f"between {low} and {high}"
        yield f"choose {control.name or 'the control'} at every instant, {among}"


def decisions_in(mode: ModeChoices) -> Iterator[str]:
    """In the order in which they come on one date."""
    for event in mode.of(Event):
        parts = [f"receive {_level(event.cash, 'cash')}"] * (callable(event.cash) or event.cash != 0)
        parts += ["move to to(x)"] * bool(event.to)
        yield f"{' and '.join(parts) or 'nothing happens'}, at t = {_listed(event._dates(math.inf) or ())}"
    if mode.stops_freely:
        yield "stop at any time, for the payoff"
    elif mode.stop:
        yield f"stop for the payoff{_conditions(mode.stop)}"
    for rival in mode.of(RivalStop):
        when = " at any time" * (rival.dates is None)
        yield f"a rival may stop{when}, leaving {_level(rival.payoff, 'rival')}{_conditions(rival)}"
    for jump in mode.of(Transition):
        target = regime_of(jump.target) if jump._during_lag else mode_of(jump.target)
        yield f"jump to {target} by chance, at the rate {_level(jump.rate, 'rate')} a year"
    for switch in mode.of(Switch):
        lag = f", taking effect {switch.lag:g} years later" if switch.lag else ""
        cost = _level(switch.cost, "cost")
        yield f"switch to {mode_of(switch.target)} at a cost of {cost}{lag}{_conditions(switch)}"
    for impulse in mode.of(Impulse):
        fixed, unit = _level(impulse.fixed_cost, "fixed_cost"), _level(impulse.unit_cost, "unit_cost")
        cost = f"{unit} a unit, with no fixed cost" if impulse._singular else f"{fixed} plus {unit} a unit"
        yield f"move {impulse.state} {impulse.direction} by any amount, for {cost}{_conditions(impulse)}"
    for reset in mode.of(Reset):
        sizes = "" if reset.sizes is None else f", with a size among {_listed(reset.sizes)}"
        yield f"reset to to(x) at a cost of {_level(reset.cost, 'cost')}{sizes}{_conditions(reset)}"


def _conditions(decision: OnDates) -> str:
    """Where and when it is open, if not everywhere and always."""
    text = ", without a choice, where when(x) ≥ 0" * decision._forced
    if every := decision._every:
        return f"{text}, only today and then every {'year' if every == 1 else f'{every:g} years'}"
    return text if decision.dates is None else f"{text}, only at t = {_listed(decision.dates)}"


def _inequality(
    problem: Problem, operator: Operator, choices: Choices, mode: ModeChoices, n: Notation
) -> str:
    best = _best(problem)
    terms = [_symbol(n.derivative("t"))] if math.isfinite(choices.span) else []
    discount = _coefficient(operator.discount, "discount", n)
    terms += [_symbol(n.generator), _Term(-1.0) * discount * _symbol(n.value)]
    terms += [_symbol(n.words("flow"))] if overrides(problem, "flow") else []
    terms += [
        _coefficient(jump.rate, "rate", n) * _symbol(f"({n.value_in(jump.target)} − {n.value})")
        for jump in mode.of(Transition)
    ]
    waiting = n.best_over(best, _chosen(choices, n), _sum(terms, n)) if choices.control else _sum(terms, n)
    gains = [
        _gain(problem, d, n) for kind in (Stop, Switch, Impulse, Reset) for d in mode.of(kind) if d._obstacle
    ]
    own = n.best(best, [waiting, *gains]) if gains else waiting
    for rival in (rival for rival in mode.of(RivalStop) if rival._obstacle):
        own = n.best(_best(problem, rival=True), [own, _gain(problem, rival, n)])
    return own


def _chosen(choices: Choices, n: Notation) -> str:
    """The controls, each within any range that it has."""

    def written(control: Control) -> str:
        if not control.between:
            return n.name(control.name) if control.name else n.words("the control")
        low, high = (_level(end, word, n) for end, word in zip(control.between, ("low", "high"), strict=True))
        return f"{low} ≤ {n.name(control.name or 'control')} ≤ {high}"

    return ", ".join(map(written, choices.control.members))


def _besides(problem: Problem, mode: ModeChoices, n: Notation) -> Iterator[str]:
    """What holds on dates, and where a rule applies."""
    for event in mode.of(Event):
        terms = [
            _symbol(f"{n.value}({n.words('to')}(x))" if event.to else n.value),
            _coefficient(event.cash, "cash", n),
        ]
        yield f"{n.value}{n.words(' just before each date')} = {_sum(terms, n)}"
    kinds = Stop, RivalStop, Switch, Impulse, Reset
    for decision in (d for kind in kinds for d in mode.of(kind) if not d._obstacle):
        worth, dated = _worth(problem, decision, n), decision.dates is not None or decision._every
        if decision._forced:
            when = n.coefficient(vars(decision)["when"], "when")
            worth = n.words("payoff where ") if isinstance(decision, Stop) else f"{worth}{n.words(' where ')}"
            worth = f"{worth}{when} ≥ 0"
        else:
            worth = n.best(_best(problem, isinstance(decision, RivalStop)), [f"{n.value}, {worth}"])
        yield f"{n.value} = {worth}{n.words(' on each date') if dated else ''}"


def _gain(problem: Problem, decision: Decision, n: Notation) -> str:
    """Of acting over waiting. That of a push is by the unit."""
    if isinstance(decision, Impulse) and decision._singular:
        slope = _Term(decision._moves[decision.state]) * _symbol(n.derivative(decision.state))
        return _sum([slope, _cost(problem, decision.unit_cost, "unit_cost", n)], n)
    return f"{_worth(problem, decision, n)} − {n.value}"


def _worth(problem: Problem, decision: Decision, n: Notation) -> str:
    """The value of acting."""
    match decision:
        case RivalStop():
            return _level(decision.payoff, "rival", n)
        case Switch():
            arrival = n.value_in(decision.target, _level(decision.lag, "lag", n) if decision.lag else "")
            return _sum([_symbol(arrival), _cost(problem, decision.cost, "cost", n)], n)
        case Impulse():
            terms = [
                _symbol(
                    f"{n.value}({n.name(decision.state)} {'+' if decision.direction == 'up' else '−'} Δ)"
                ),
                _cost(problem, decision.fixed_cost, "fixed_cost", n),
                _cost(problem, decision.unit_cost, "unit_cost", n) * _symbol("Δ"),
            ]
            return n.best_over(_best(problem), "Δ > 0", _sum(terms, n))
        case Reset():
            landed = _symbol(f"{n.value}({n.words('to')}(x))")
            worth = _sum([landed, _cost(problem, decision.cost, "cost", n)], n)
            return (
                worth if decision.sizes is None else n.best_over(_best(problem), n.words("the sizes"), worth)
            )
    return n.words("payoff")


def _cost(problem: Problem, cost: Any, name: str, n: Notation) -> _Term:
    return _Term(1.0 if problem.minimise else -1.0) * _coefficient(cost, name, n)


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
    for each in written_jumps(operator, n):
        there = (_landing(each, n) if name == each.jump.state else n.name(name) for name in operator.states)
        after = f"{n.value}({', '.join(there)})"
        change = f"({n.words('E')}[{after}] − {n.value})" if each.law else f"({after} − {n.value})"
        yield _coefficient(each.jump.rate, each.rate, n) * _symbol(change)


def _landing(each: Written, n: Notation) -> str:
    state, size = _symbol(n.name(each.jump.state)), _term(each.size)
    return _sum([state, size] if each.jump.factor is None else [size * state], n)


def _move(each: Written, n: Notation) -> _Term:
    """The change of the state in one jump."""
    if each.jump.factor is None:
        return _term(each.size)
    share = f"({each.size} − 1)" if isinstance(each.size, str) else each.size - 1
    return _term(share) * _symbol(n.name(each.jump.state))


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


def _edge(name: str, condition: Condition | None, end: float, sign: str, n: Notation) -> str:
    at = getattr(condition, "at", None)
    where = f"→ {n.number(end)}" if at is None else f"{sign} {_level(at, 'at', n)}"
    place = f"{n.name(name)} {where}:{n.words(' ')}"
    if isinstance(condition, Value):
        return f"{place}{n.value} = {_level(condition.value, 'value', n)}"
    if isinstance(condition, Slope):
        return f"{place}{n.derivative(name)} = {_level(condition.slope, 'slope', n)}"
    if isinstance(condition, Linear):
        return f"{place}{n.derivative(name, name)} = 0"
    return place + n.words("the equation holds" if condition else "chosen from the process")


def _limit(name: str, end: float, n: Notation) -> str:
    return f"{n.name(name)} = {_level(end, 'bound', n)}:{n.words(' only controls that keep it inside')}"


def _best(problem: Problem, rival: bool = False) -> str:
    return "min" if problem.minimise != rival else "max"


def _symbol(text: str, power: float = 1.0) -> _Term:
    return _Term(1.0, ((text, power),))


def _coefficient(value: Any, name: str, n: Notation) -> _Term:
    return _term(n.coefficient(value, name))


def _term(written: str | float) -> _Term:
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
