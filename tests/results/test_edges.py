"""Placing the edge of a region between nodes."""

import numpy as np
import pytest

from fdsolve.functionals.edges import edge_in_space, edge_on_nodes


def test_smooth_pasting_is_placed_at_the_stationary_point():
    t = np.arange(-3.0, 40)
    gap = np.maximum(t - 0.3, 0) ** 2
    assert edge_in_space(t, gap, gap > 0, 3).value == pytest.approx(0.3, abs=1e-6)
    assert edge_on_nodes(
        [0.0, 1, 2, 3], [0, 0.4, 2.8, 7.2], [False, True, True, True], 0
    ).value == pytest.approx(0.3)


def test_offsets_that_round_alike_far_down_a_log_axis_still_give_an_edge():
    t, gap = np.array([1.0, 0, -0.9, -1, -1, -1, -1]), np.array([0.0, 0, 1, 2, 3, 4, 5])
    assert -1 <= edge_in_space(t, gap, gap > 0, 1).value <= 1
