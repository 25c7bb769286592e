import numpy as np
import pytest

from fdsolve.results import contours


def test_a_closed_curve_cut_by_a_box_stays_one_stretch_that_ends_on_its_side():
    angles = np.linspace(0, 2 * np.pi, 101)
    circle = np.array([np.cos(angles), np.sin(angles)])
    circle[:, -1] = circle[:, 0]
    (stretch,) = contours.clipped(circle, np.array([-0.5, -2]), np.array([2, 2]))
    assert stretch[0, [0, -1]] == pytest.approx([-0.5, -0.5])
    assert stretch[1, [0, -1]] == pytest.approx([-(0.75**0.5), 0.75**0.5], abs=1e-3)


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
