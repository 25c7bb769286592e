"""Declarations that are legal, but probably do not mean what their authors think.

Each is reported only on evidence from the model's own functions. No message holds a parameter's value, so
the cases of a sweep give the same text.
"""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from fdsolve.errors import ModelWarning
from fdsolve.model.decisions import RivalStop, Switch, Transition
from fdsolve.model.functions import coefficients
from fdsolve.model.jumps import Jump
from fdsolve.model.look import Look
from fdsolve.model.probes import tried
from fdsolve.model.problem import Problem, model_name
from fdsolve.model.regimes import mode_of
from fdsolve.model.spelling import misspelt_members
from fdsolve.model.stage import Stage
from fdsolve.model.state import reads
from fdsolve.tuning import TRAPS

_SILENCE = 'change nothing, and call warnings.filterwarnings("ignore", category=fd.ModelWarning)'
_LAG_AS_MODE = (
    "make the wait a mode of its own, entered by a Switch with no lag and left by a Transition at the rate "
    "1/lag, or, for an exact lag, an upstream stage whose flow starts at x.t >= lag; a change in the world "
    "goes on by itself if it is one of fd.Regimes"
)


def traps(stage: Stage) -> list[str]:
    """A message for each trap in the stage, or upstream of it."""
    lagged = [d for d in stage.choices.decisions if isinstance(d, Switch) and d.lag]
    found = [*misspelt_members(stage.problem), *_stray_jumps(stage.problem)]
    if not (lagged or stage.upstream):
        return found
    look = Look(stage)
    found += [text for switch in lagged for text in _lag_traps(look, switch)]
    for name, earlier in stage.upstream.items():
        pair = look, name, Look(earlier)
        found += [*_other_mode(*pair), *_other_regimes(*pair), *_other_states(*pair), *traps(earlier)]
        found += () if name in stage.dated else _other_clock(*pair)
    return list(dict.fromkeys(found))


def warn_of(messages: Iterable[str]) -> None:
    """Give each as a warning that points at the line from which fdsolve was called."""
    for message in messages:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fdsolve":
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)


def _stray_jumps(problem: Problem) -> Iterator[str]:
    """Decisions are declared by a method of that name, so jumps are easily taken to be."""
    found = False
    with contextlib.suppress(Exception):  # it is a user's code, if it is there at all
        member = problem.jumps  # type: ignore[attr-defined]
        found = any(isinstance(each, Jump) for each in (member() if callable(member) else member))
    if found and not problem.operator().jumps:
        yield (
            f"{model_name(type(problem))} has a member 'jumps', but its operator has no jumps, so none "
            f"happen. Give them to fd.Operator(..., jumps=[...]). If they are meant to be off, {_SILENCE}."
        )


def _other_mode(reader: Look, name: str, earlier: Look) -> Iterator[str]:
    start = mode_of(earlier.stage.choices.start)
    shared = {*reader.stage.choices.mode_names} & {*earlier.stage.choices.mode_names}
    for key in reader.stage.choices.modes:
        mode = mode_of(key)
        if mode != start and {mode, start} <= shared and reader.dates_of_reading(name, key):
            yield (
                f"The upstream stage {name!r} of {reader.name} is always read in its own starting mode, "
                f"{start!r}, even when its reader is in {mode!r}. To read it in the reader's, declare "
                "them as fd.Regimes in both; or return one stage for each mode from upstream(), each with "
                "fd.Modes(..., start=that mode), and read x.upstream[x.mode]. If it does start afresh, give "
                "its modes other names."
            )
            return


def _other_regimes(reader: Look, name: str, earlier: Look) -> Iterator[str]:
    ours, theirs = (look.stage.choices for look in (reader, earlier))
    alike = {*ours.regimes, *ours.mode_names} & {*theirs.regimes, *theirs.mode_names}
    shared = alike & {*ours.regimes, *theirs.regimes}
    if shared and not shared <= {*ours.regimes} <= {*theirs.regimes}:
        yield (
            f"The upstream stage {name!r} of {reader.name} has only some of its reader's regimes, or has "
            "them as modes. Where it lacks the reader's regime it is read as it starts. Give both the same "
            "fd.Regimes or, if it does start afresh, give its own other names."
        )


def _other_clock(reader: Look, name: str, earlier: Look) -> Iterator[str]:
    """A flow, or a noiseless state of the stage's own, may follow the plant's age. The market does not."""
    stage = earlier.stage
    own = {n for n, p in zip(stage.names, stage.processes, strict=True) if p.sigma == 0} - {
        *reader.stage.names
    }
    suspects = [
        (label, function, mode)
        for state, label, function in coefficients(stage)
        for mode in stage.choices.modes
        if state not in own and earlier.reads_time(function, mode)
    ]
    for curve, (function, mode) in earlier.curves.items():
        if curve.period is not None and curve.period <= 1:
            suspects.append(("a seasonal fd.Curve", function, mode))
        elif curve in reader.curves:
            suspects.append(("an fd.Curve that its reader also has", function, mode))
    modes = reader.stage.choices.modes if suspects else ()
    delays = sorted({t for mode in modes for t in reader.dates_of_reading(name, mode) if t > 0})
    for label, function, mode in suspects if delays else ():
        if earlier.shifts(function, mode, delays):
            yield (
                f"In the upstream stage {name!r} of {reader.name}, {label} depends on the time, and the "
                "stage's clock starts at 0 whenever it is read: read in year 3, it replays year 0. To put "
                "both on one calendar, give the stage as lambda t: Stage(start=t), and add that start to x.t "
                "in it; or make them fd.Modes of one problem, joined by fd.Switch. If the replay is meant, "
                f"{_SILENCE}."
            )
            return


def _other_states(reader: Look, name: str, earlier: Look) -> Iterator[str]:
    """A state of the stage's own is ordinary, unless it looks like the reader's under another spelling."""
    ours, theirs = reader.stage.names, earlier.stage.names
    if len(ours) == len(theirs) == 1:
        return  # to read that is an error
    spellings = {state.lower().replace("_", "") for state in ours if state not in theirs}
    for state in theirs:
        misspelt = state not in ours and state.lower().replace("_", "") in spellings
        if misspelt and any(reader.dates_of_reading(name, mode) for mode in reader.stage.choices.modes):
            yield (
                f"The upstream stage {name!r} of {reader.name} is always read with {state!r} at its start, "
                f"since its reader's states are {', '.join(map(repr, ours))}. If it is one of those, give "
                "both one name. If it is the stage's own, give it a name unlike theirs."
            )


def _lag_traps(look: Look, switch: Switch) -> Iterator[str]:
    stage, mode = look.stage, switch.source
    choices, label = (
        stage.choices.modes[mode],
        f"the Switch of {look.name} from {mode_of(mode)!r} to {mode_of(switch.target)!r}",
    )

    def happens(function: Any, times: Iterable[float], sign: float) -> bool:
        for t in times:
            found = tried(function, x := look.x(mode, t))
            if found is not None and not reads(x, "upstream") and (sign * found > 0).any():
                return True
        return False

    suspended = [
        f"the Transition to {mode_of(jump.target)!r} cannot happen"
        for jump in choices.of(Transition)
        if not jump._during_lag and happens(jump.rate, look.times, 1)
    ]
    suspended += [
        f"the rule of {type(d).__name__}(when=) is not applied" for d in choices.decisions if d._forced
    ]
    suspended += ["the rival cannot stop"] * bool(choices.of(RivalStop))
    if suspended:
        yield (
            f"During the lag of {label}, {' and '.join(suspended)}. To let that go on meanwhile, "
            f"{_LAG_AS_MODE}. If the pause is meant, {_SILENCE}."
        )
    late = [stage.horizon - share * min(switch.lag, stage.horizon) for share in TRAPS.times[1:]]
    if (dates := switch._dates(stage.span)) is not None:
        late = [t for t in dates if t + switch.lag > stage.horizon * (1 + TRAPS.rounding)]
    if not stage.perpetual and stage.horizon > 0 and happens(switch.cost, late, -1):
        yield (
            f"Within one lag of the horizon, {label} cannot be ordered, since it would arrive too late, "
            "although its cost can be negative there. To allow orders until the end, lengthen the horizon by "
            "the lag, and end the flows at the old one. If late orders are meant to be barred, make the cost "
            "positive where x.t > horizon - lag."
        )
