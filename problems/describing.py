"""What the papers' descriptions share."""

from pathlib import Path
from types import ModuleType
from typing import Any

from fdsolve.validation.description import read_description
from fdsolve.validation.paper import Paper


def described_beside(file: str, slips: ModuleType | None, **fields: Any) -> Paper:
    """A paper with these `fields` and the paper.toml beside `file`, which may name functions in `slips`."""
    return read_description(
        Path(file).with_name("paper.toml"), Paper(table=None, **fields), vars(slips) if slips else {}
    )
