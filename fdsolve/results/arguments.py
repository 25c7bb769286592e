"""States given as keyword arguments, which may share a name with an option."""

from collections.abc import Mapping
from typing import Any

from fdsolve.results.record import Record


def given_states(at: Any, states: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword `states` with those in the mapping `at`. Any other `at` is a state of that name."""
    if at is None:
        return dict(states)
    return {**at, **states} if isinstance(at, Mapping) else {"at": at, **states}


def given_regime(record: Record, regime: Any, states: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """The regime, and the `states`. A level given as `regime` is that of a state of that name."""
    if regime is None or isinstance(regime, str) or "regime" not in record.states:
        return regime, dict(states)
    return None, {"regime": regime, **states}


def clash_hint(record: Record, option: str) -> str:
    """What to add to a complaint about an option, if a state has its name."""
    return f" Give the state of that name as at={{{option!r}: level}}." if option in record.states else ""
