"""A mode within a regime. The engine solves one equation for each pair, and treats it as a mode."""

from collections.abc import Collection
from typing import Self

from fdsolve.errors import unknown_name


class ModeInRegime(str):
    """The name of a pair, as in "idle, cut". The `mode` is "" in a problem that declares none."""

    mode: str
    regime: str

    def __new__(cls, mode: str, regime: str) -> Self:
        pair = super().__new__(cls, f"{mode}, {regime}" if mode else regime)
        pair.mode, pair.regime = mode, regime
        return pair

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.mode, self.regime


def paired(mode: str, regime: str) -> str:
    return ModeInRegime(mode, regime) if regime else mode


def mode_of(key: str) -> str:
    return getattr(key, "mode", key)


def regime_of(key: str) -> str:
    return getattr(key, "regime", "")


def find_pair(keys: Collection[str], today: str, mode: str | None, regime: str | None = None) -> str:
    """The one of `keys` with that mode and regime, each of which is today's if None. `mode` may be a key."""
    if mode is None and regime is None:
        return today
    near = next((key for key in keys if key == mode), today)
    modes, regimes = dict.fromkeys(map(mode_of, keys)), dict.fromkeys(map(regime_of, keys))
    if mode is None or mode == near:
        mode = mode_of(near)
    elif not isinstance(mode, str) or mode not in modes:
        raise unknown_name("mode", mode, filter(None, modes))
    if regime is None:
        regime = regime_of(near)
    elif not isinstance(regime, str) or regime not in regimes:
        raise unknown_name("regime", regime, filter(None, regimes))
    return paired(mode, regime)


def read_from(keys: Collection[str], today: str, reader: str) -> str:
    """The key at which a stage is read from the mode `reader` of another: in that regime, if it has it."""
    regime = regime_of(reader)
    return paired(mode_of(today), regime) if regime and regime in map(regime_of, keys) else today


def named_parts(key: str) -> list[tuple[str, str]]:
    """As in [("mode", "idle"), ("regime", "cut")], without either that it lacks."""
    return [(kind, name) for kind, name in (("mode", mode_of(key)), ("regime", regime_of(key))) if name]


def in_words(key: str) -> str:
    """As in "mode idle, regime cut"."""
    return ", ".join(f"{kind} {name}" for kind, name in named_parts(key))
