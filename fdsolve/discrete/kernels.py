"""The compiled inner loop of the stencil."""

from fdsolve.arrays import Array
from fdsolve.compiling import kernel

FAR, ABSORBING, SLOPE, LINEAR = range(4)  # the kinds of `stencil.EdgeRow`
_LEAST_LOSS = 1e-200  # a node that never moves and is not discounted would leave the system singular


@kernel
def fill_axis(
    a: Array, b: Array, behind: Array, ahead: Array, after: int, edges: Array, table: Array
) -> None:
    """The lower weights, upper weights, loss and added diffusion of a·V'' + b·V' along one axis.

    `a` and `b` are flat like the rows of `table`, with neighbours `after` apart, or are single numbers.
    Each row of `edges` is an end's kind, growth and curvature, and the bend of the scale there.
    """
    n, p = len(behind), 0
    while p < table.shape[1]:
        for i in range(n):
            back, forth, side = behind[i], ahead[i], int(i > 0)
            for _ in range(after):
                diffusion, drift = a[min(p, len(a) - 1)], b[min(p, len(b) - 1)]
                if 0 < i < n - 1:
                    twice = max(2 * diffusion, drift * forth, -drift * back)
                    table[0, p] = (twice - drift * forth) / (back * (back + forth))
                    table[1, p] = (twice + drift * back) / (forth * (back + forth))
                    table[2, p], table[3, p] = 0.0, 0.5 * twice - diffusion
                else:
                    weight, gain = _edge_row(diffusion, drift, back, 1 - 2 * side, edges[side])
                    table[1 - side, p], table[side, p] = weight, 0.0
                    table[2, p], table[3, p] = _LEAST_LOSS - gain, 0.0
                p += 1


@kernel
def _edge_row(diffusion: float, drift: float, width: float, inwards: int, edge: Array) -> tuple[float, float]:
    """The weight of the inner neighbour, and the rate at which the value gains from beyond the edge."""
    inward = inwards * drift
    if edge[0] == SLOPE:
        return max(2 * diffusion / width**2, inward / width), 0.0
    if edge[0] == LINEAR:
        return inward / width, 0.0
    if edge[0] == ABSORBING:
        inward -= inwards * diffusion * edge[3]
        return max(inward, 0.0) / width, (inward <= 0) * (inward - diffusion / width) / width
    return max(inward, 0.0) / width, max(-inward, 0.0) * edge[1] + diffusion * edge[2]
