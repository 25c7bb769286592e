import numpy as np
import pytest

from fdsolve.functionals import contours


def test_two_balls_give_two_closed_surfaces_of_the_right_size():
    points = np.indices((30, 16, 17)).T
    centres = np.array([[7.2, 7.6, 8.1], [21.4, 8.0, 7.7]])
    function = np.min([np.linalg.norm(points - centre, axis=-1) for centre in centres], axis=0).T - 5.3
    corners, triangles = contours.surface(function)
    parts = list(contours.separate(triangles))
    for (used, mesh), centre in zip(parts, centres, strict=True):
        assert np.linalg.norm(corners[:, used].T - centre, axis=1) == pytest.approx(5.3, abs=0.1)
        assert len(used) - len(mesh) / 2 == 2  # Euler's number of a sphere


def test_a_function_of_one_sign_has_no_surface():
    assert list(contours.separate(contours.surface(np.ones((4, 4, 4)))[1])) == []
