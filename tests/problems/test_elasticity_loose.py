"""Pieces that can still move rigidly."""

import numpy as np
import pytest
from helpers import cube
from scipy.ndimage import gaussian_filter

import ghostcut as gc

FIXED, SLIP = gc.Dirichlet(), gc.Slip()
CENTRE = np.array([0.05, -0.02, 0.01])
BALL, TUBE = gc.Ball(CENTRE, 0.9, name="s"), gc.Cylinder(CENTRE, (0, 0, 1), 0.8, 1.5, name="t")
BRICK = gc.Box((-0.7, -0.6, -0.5), (0.7, 0.6, 0.5), name="b")
TWIST = "-(y + 0.02)", "x - 0.05", 0


@pytest.mark.parametrize(
    "domain, slips, force, motion",
    [
        (BALL, [], (0, 3, 4), r"translate along \(0, 0.6, 0.8\), with a net force of 15.26"),
        (BRICK, ["b.zmin"], (1, 0, 7), r"translate along \(1, 0, 0\), with a net force of 1.68 "),
        (BRICK, ["b.zmin"], ("-y", "x", 7), r"rotate about the axis along \(0, 0, 1\).* 0.476\."),
        (BRICK, ["b.zmin", "b.xmin"], (1, -1, 1), r"translate along \(0, -1, 0\)"),
        (TUBE, ["t.side"], (1, 1, 1), r"translate along \(0, 0, 1\)"),
        (TUBE, ["t.side", "t.top"], TWIST, r"along \(0, 0, 1\) through \(0.05, -0.02, "),
        (
            BALL,
            ["s"],
            (1, "-(z - 0.01)", "y + 0.02"),
            r"along \(1, 0, 0\) through \(.*-0.02, 0.01\)",
        ),
        (gc.Ball(CENTRE[:2], 0.9), ["rest"], TWIST[:2], r"rotate about \(0.05, -0.02\)"),
        (
            gc.LevelSet(lambda x, y: np.exp(x * x + y * y) - 2),
            ["rest"],
            ("-y", "x"),
            r"about \(0, 0\)",
        ),
    ],
)
def test_a_load_on_a_free_motion_is_refused_by_name(domain, slips, force, motion):
    S = gc.Elasticity(cube(len(force), 4), domain, 2, boundary=dict.fromkeys(slips, SLIP))
    with pytest.raises(gc.SolverError, match=motion):
        gc.solve(S, S.rhs(force))


@pytest.mark.parametrize(
    "domain, slips", [(BALL, []), (BRICK, ["b.zmin"]), (BRICK, ["b.xmin", "b.zmin"])]
)
def test_a_balanced_load_is_solved(domain, slips):
    S = gc.Elasticity(cube(3, 5), domain, 2, boundary=dict.fromkeys(slips, SLIP))
    u = gc.solve(S, S.rhs(g={"rest": gc.Pressure(2)}), 1e-10).u
    assert S.gradient(u, (0.3, 0.2, 0.1)) == pytest.approx(-0.8 * np.eye(3), abs=1e-5)
    assert S.integrate(u)[1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("domain, wall", [(BALL, "s"), (TUBE, "t.side")])
def test_a_round_wall_that_slides_carries_a_weight_across_it(domain, wall):
    S = gc.Elasticity(cube(3, 5), domain, 2, boundary={wall: SLIP})
    u = gc.solve(S, S.rhs((1, 2, 0)), 1e-6).u
    assert S.force(u, wall) == pytest.approx(-S.volume * np.array([1, 2, 0]), abs=1e-4)


def test_each_of_many_pieces_has_its_own_motions():
    x, y = np.meshgrid(*[np.linspace(-0.8, 0.8, 5)] * 2)
    radii = np.geomspace(0.15, 0.004, 25)
    disks = [gc.Ball(centre, r) for *centre, r in zip(x.ravel(), y.ravel(), radii, strict=True)]
    domain = disks[0].named("held")
    for disk in disks[1:]:
        domain |= disk
    S = gc.Elasticity(cube(2, 41), domain, 2, boundary={"held": FIXED})
    u = gc.solve(S, S.rhs(g={"rest": gc.Pressure(1)})).u
    centres = np.column_stack([x.ravel(), y.ravel()])[1:]
    assert abs(S.stress(u, centres) + np.eye(2)).max() < 1e-3
    assert abs(S.evaluate(u, centres)).max() < 1e-5
    with pytest.raises(gc.SolverError, match="one of 24 such"):
        gc.solve(S, S.rhs((0, -1)))


def test_a_porous_scan_with_islands_and_dangling_ends_is_solved_in_few_iterations():
    scan = gc.Scan(gaussian_filter(np.random.default_rng(1).normal(size=(200, 200)), 1), -0.05)
    S = gc.Elasticity(gc.Grid.around(scan, 30), scan, 2, boundary={"xmin": FIXED, "xmax": SLIP})
    g = {"xmax": (1, 0)}
    u = gc.solve(S, S.rhs(g=g), 1e-10, maxiter=400).u
    pull = S.force(u, "xmax", g)
    assert pull[0] > 0 and S.force(u, "xmin", g) == pytest.approx(-pull, abs=1e-5 * pull[0])
