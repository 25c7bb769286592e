"""Results that came after the last save of an HDF5 file or a workbook: NAME.journal, a line of JSON each."""

import contextlib
import hashlib
import json
from pathlib import Path

from fdsolve.sweeps.design import Design
from fdsolve.sweeps.outcomes import Outcome, Outcomes


def companion(path: Path) -> Path:
    return path.with_name(path.name + ".journal")


def header(design: Design) -> str:
    return hashlib.sha256(json.dumps(design.document()).encode()).hexdigest() + "\n"


def line(index: int, outcome: Outcome) -> str:
    return json.dumps([index, outcome.status, outcome.quantities]) + "\n"


def replay(path: Path, design: Design, outcomes: Outcomes) -> None:
    """Add what the file's journal holds, if it is this sweep's, up to any line that was cut short."""
    with (
        contextlib.suppress(OSError, ValueError, TypeError, LookupError),
        companion(path).open(encoding="ascii") as lines,
    ):
        if lines.readline(100) == header(design):
            for index, status, quantities in map(json.loads, lines):
                outcomes[index] = Outcome(str(status), dict(quantities))
