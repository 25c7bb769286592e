"""Time to a tolerance beside version 1.0.0, which is taken from the history of this repository.

Each side runs in a process of its own, on one thread. The exit status is 1 if either misses its tolerance.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from users_models import ContinuousAsian, Investor, Seller

import fdsolve as fd

RELEASE, ROOT = "617fb98", Path(__file__).resolve().parents[1]
CASES = {
    "Asian call on a continuous mean": (ContinuousAsian, 1e-3, 0.2464156905),
    "Almgren and Chriss's sale": (Seller, 1e-4, 2.0608540202),
    "Merton's portfolio": (Investor, 1e-4, -0.22280005727),
}
FILLED = 3.0  # seconds, which the timed solves of a case fill


def measured(label: str) -> tuple[float, float]:
    """The median seconds of a solve by the fdsolve that was imported, and its relative error."""
    model, rtol, truth = CASES[label]
    fd.solve(model(), rtol=30 * rtol, threads=1)  # compiles
    times: list[float] = []
    while sum(times) < FILLED:
        start = time.perf_counter()
        value = fd.solve(model(), rtol=rtol, threads=1).quantities["value"].value
        times.append(time.perf_counter() - start)
    return statistics.median(times), abs(value / truth - 1)


def measured_in(folder: Path, label: str) -> tuple[float, float]:
    printed = subprocess.check_output(
        [sys.executable, __file__, label], env=os.environ | {"PYTHONPATH": str(folder)}
    )
    return tuple(json.loads(printed))


def main() -> int:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "fdsolve"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        print(f"Version 1.0.0 is not timed: this copy has no commit {RELEASE}.")
        return 0
    print("| Case | rtol | Now, ms | Version 1.0.0, ms | Ratio |\n|---|---|---|---|---|")
    sound = True
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for label, (_, rtol, _) in CASES.items():
            (now, error), (then, old_error) = (measured_in(each, label) for each in (ROOT, Path(folder)))
            sound &= max(error, old_error) <= rtol
            print(
                f"| {label} | {rtol:.0e} | {1e3 * now:.0f} | {1e3 * then:.0f} | **{then / now:.0f}** |",
                flush=True,
            )
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(print(json.dumps(measured(sys.argv[1]))) if sys.argv[1:] else main())
