"""Meshes from a spec. Nothing is solved here."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.spec import BoundaryPoint, FrameChoice, MeshSpec
from fdsolve.model.stage import Stage

PRICE = fd.GBM(start=100, drift=0.02, sigma=0.3)


def problem(states=None, horizon=1.0, correlation=None, **methods):
    def operator(self):
        return fd.Operator(states or {"p": PRICE}, discount=0.05, correlation=correlation or {})

    body = {"horizon": horizon, "operator": operator, "payoff": lambda self, x: np.maximum(x.p - 87.3, 0)}
    return type("Model", (fd.Problem,), body | methods)()


def chain(model=None, rtol=1e-4, **spec):
    return MeshChain.of(Stage(model or problem(), None), MeshSpec(rtol, **spec), {})


def levels(mesh, refinement=4):
    return mesh.grid(refinement).states["p"]


def cell_at(mesh, level):
    nodes = levels(mesh)
    return np.diff(nodes)[nodes.searchsorted(level) - 1]


def test_grids_are_nested_and_hold_today_and_each_kink():
    mesh = chain().mesh
    coarse, fine = levels(mesh, 2), levels(mesh, 4)
    assert (np.diff(fine) > 0).all() and len(fine) == mesh.size(4)
    for level in (*coarse, 100, 87.3):
        assert np.isclose(fine, level, rtol=1e-9, atol=0).any()


def test_cells_change_smoothly_as_the_grid_is_refined():
    (axis,) = chain().mesh.axes

    def unevenness(refinement):
        nodes = axis.nodes(refinement)
        return np.abs(
            np.diff(np.log(np.diff(nodes[(nodes >= axis.knots[0]) & (nodes <= axis.knots[-1])])))
        ).max()

    assert unevenness(64) < 0.6 * unevenness(32) < 0.1


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-8])
def test_the_chance_of_leaving_the_domain_is_below_the_tolerance(rtol):
    lower, upper = np.log(np.array(chain(rtol=rtol).mesh.box()["p"]) / 100)
    trend = 0.02 - 0.3**2 / 2
    leaves = 2 * ndtr((lower - trend) / 0.3) + 2 * ndtr((trend - upper) / 0.3)
    assert 1e-6 * rtol**2 < leaves < rtol


def test_points_are_nodes_and_are_trusted():
    mesh = chain(points={"p": np.array([3.0, 5000.0])}).mesh
    assert mesh.trusted["p"][0] < 3 and mesh.trusted["p"][1] > 5000
    assert all(np.isclose(levels(mesh), level).any() for level in (3, 5000))


def test_nodes_cluster_round_a_boundary_point_as_tightly_as_asked():
    plain, usual, tight = (
        chain(boundary_points=tuple(BoundaryPoint({"p": 150.0}, w) for w in widths)).mesh
        for widths in ((), (1.0,), (0.1,))
    )
    assert cell_at(tight, 150) < cell_at(usual, 150) / 4 < cell_at(plain, 150) / 16
    assert usual.resolves(BoundaryPoint({"p": 150.1})) and not usual.resolves(BoundaryPoint({"p": 170.0}))


def test_a_check_on_the_domain_keeps_every_node():
    mesh = chain().mesh
    (axis,), (wide,) = mesh.axes, mesh.widened([("p", 1)]).axes
    assert wide.knots[: len(axis.knots)].tolist() == axis.knots.tolist()
    assert wide.knots[-1] > 1.4 * axis.knots[-1]


def test_an_end_that_can_go_no_further_is_pulled_in():
    mesh = chain(widening={("p", 1): 1e3}).mesh
    assert mesh.widened([("p", 1)]).axes[0].knots[-1] < mesh.axes[0].knots[-1] < math.log(1e100)


def test_a_real_edge_is_the_last_node_and_cannot_be_widened():
    mesh = chain(problem(boundary=lambda self: {"p": (None, fd.Value(0, at=140))})).mesh
    assert levels(mesh)[-1] == pytest.approx(140) and mesh.open_sides() == [("p", 0)]


def test_a_grid_by_hand_is_used_as_given():
    given = np.geomspace(20, 500, 33)
    assert levels(chain(by_hand={"p": given}).mesh) == pytest.approx(given)
    assert len(levels(chain(by_hand={"p": 101}).mesh)) == 101


@pytest.mark.parametrize("shears", [True, False])
def test_a_shear_makes_the_shocks_independent(shears):
    model = problem({"p": PRICE, "q": fd.GBM(start=1, sigma=0.2)}, correlation={("p", "q"): 0.8})
    shear = np.array(chain(model, frame=FrameChoice(shears=shears)).mesh.frame.shear)
    covariance = shear @ [[0.09, 0.048], [0.048, 0.04]] @ shear.T
    assert covariance[0, 1] == pytest.approx(0 if shears else 0.048, abs=1e-14)


def test_an_upstream_stage_shares_the_mesh_or_covers_it():
    walled = problem(horizon=math.inf, boundary=lambda self: {"p": (fd.Value(0, at=1), None)})
    meshes = chain(problem(upstream=lambda self: {"alike": problem(horizon=2.0), "walled": walled}))
    own, other = meshes.mesh.box()["p"], meshes.upstream("walled").mesh.box()["p"]
    assert meshes.upstream("alike").mesh is meshes.mesh
    assert other[0] == pytest.approx(1) and other[1] >= own[1]


def test_a_spec_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        MeshSpec(1e-4).rtol = 1e-3
