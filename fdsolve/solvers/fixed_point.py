"""Anderson's acceleration, for modes and impulses whose values feed each other."""

from collections.abc import Callable

import numpy as np

from fdsolve.model.state import Array
from fdsolve.solvers.options import SolverError

_MEMORY = 20
_MOST_SWEEPS = 400


def settle(
    sweep: Callable[[Array], Array], start: Array, floor: Callable[[], float], tolerance: float
) -> float:
    """Iterate `sweep` to its fixed point, and return the relative error left.

    The caller keeps the result of the last sweep. When a mixed step makes matters much worse, the
    iteration goes back to plain sweeps for a while: those converge, being a monotone contraction.
    """
    current, images, residuals = start, [], []  # type: ignore[var-annotated]
    best, best_image, stalled, plain = np.inf, start, 0, 0
    for count in range(_MOST_SWEEPS):
        image = sweep(current)
        weights = 1 / (np.abs(image) + floor())
        size = float(np.abs((image - current) * weights).max())
        if not np.isfinite(size):
            break
        if size <= tolerance or (size < 1e3 * tolerance and stalled > 5):
            return size
        stalled = 0 if size < best else stalled + 1
        if size < best or plain:
            best, best_image = size, image
        elif size > 30 * best or stalled > _MEMORY:
            current, images, residuals, plain, stalled = best_image, [], [], 2 + count // 20, 0
            continue
        images, residuals = [*images[-_MEMORY:], image], [*residuals[-_MEMORY:], image - current]
        current, plain = image, max(plain - 1, 0)
        if len(images) > 2 and not plain:
            differences = np.diff(residuals, axis=0) * weights
            lengths = np.linalg.norm(differences, axis=1) + 1e-300
            mixture = np.linalg.lstsq(
                (differences / lengths[:, None]).T, residuals[-1] * weights, rcond=1e-9
            )[0]
            leap = (mixture / lengths) @ np.diff(images, axis=0)
            current = image - leap / max(1.0, 0.3 * float(np.abs(leap * weights).mean()))
    raise SolverError("the modes or impulses did not settle; a cycle of them may make money without end")
