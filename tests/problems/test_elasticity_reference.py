"""Classical problems of elasticity, thin walls, and the solver's effort."""

import numpy as np
import pytest
from helpers import ROOT, python, succeeds

import ghostcut as gc

FIXED, SLIP = gc.Dirichlet(), gc.Slip()


def solved(S, **loads):
    return gc.solve(S, S.rhs(**loads)).u


@pytest.mark.parametrize(
    "dim, degree, cells, shift, hoop",
    [(2, 3, 16, 1.906667, 5 / 3), pytest.param(3, 3, 12, 0.8, 5 / 7, marks=pytest.mark.slow)],
)
def test_lame(dim, degree, cells, shift, hoop):
    shell = gc.Ball([0] * dim, 2) - gc.Ball([0] * dim, 1, name="bore")
    walls, plane = {f"{x}min": SLIP for x in "xyz"[:dim]}, "strain" if dim == 2 else None
    S = gc.Elasticity(
        gc.Grid([0] * dim, [2.05] * dim, cells), shell, degree, plane=plane, boundary=walls
    )
    u, radial = solved(S, g={"bore": gc.Pressure(1)}), np.ones(dim) / dim**0.5
    around = np.r_[1, -1, 0][:dim] / 2**0.5
    assert S.evaluate(u, radial) == pytest.approx(shift * radial, rel=1e-4)
    assert around @ S.stress(u, radial) @ around == pytest.approx(hoop, rel=0.01)
    assert S.force(u, "xmin")[0] == pytest.approx(-1 if dim == 2 else -np.pi / 4, rel=1e-5)


def test_kirsch():
    def far_field(x, y, normal):
        z = x + 1j * y
        mean, rest = 0.5 - (1 / z**2).real, 0.5 - np.conj(z) / z**3 + 1.5 / z**4 - 0.5 / z**2
        xx, yy, xy = mean + rest.real, mean - rest.real, -rest.imag
        return xx * normal[0] + xy * normal[1], xy * normal[0] + yy * normal[1]

    boundary = {"xmin": SLIP, "ymin": SLIP, "xmax": gc.Neumann(), "ymax": gc.Neumann()}
    S = gc.Elasticity(gc.Grid((0, 0), (3.1, 3.1), 24), ~gc.Ball((0, 0), 1), 3, boundary=boundary)
    u = solved(S, g={"xmax": far_field, "ymax": far_field})
    assert S.stress(u, (0, 1))[0, 0] == pytest.approx(3, rel=0.01)
    assert S.stress(u, (1, 0))[1, 1] == pytest.approx(-1, rel=0.01)


def test_cooks_membrane():
    panel = gc.Polygon([(0, 0), (48, 44), (48, 60), (0, 44)])
    panel = panel.mark("wall", gc.HalfSpace((0, 0), (1, 0))).mark("tip", gc.LevelSet("x > 48"))
    S = gc.Elasticity(gc.Grid.around(panel, 32), panel, 3, poisson=1 / 3, boundary={"wall": FIXED})
    u = solved(S, g={"tip": (0, 1 / 16)})
    assert S.evaluate(u, (48, 52))[1] == pytest.approx(23.968, rel=2e-3)
    assert S.force(u, "wall") == pytest.approx((0, -1), abs=1e-6)


def test_nafems_le1():
    ring = gc.Ellipsoid((0, 0), (3.25, 2.75), name="outer") - gc.Ellipsoid((0, 0), (2, 1))
    grid, walls = gc.Grid((0, 0), (3.3, 2.8), (40, 34)), {"xmin": SLIP, "ymin": SLIP}
    S = gc.Elasticity(grid, ring, 3, young=210e9, plane="stress", boundary=walls)
    u = solved(S, g={"outer": gc.Pressure(-10e6)})
    assert S.stress(u, (2, 0))[1, 1] == pytest.approx(92.7e6, rel=0.01)


@pytest.mark.slow
def test_nafems_le10_with_its_outer_face_clamped():
    tube = gc.Cylinder((0, 0, 0), (0, 0, 1), 1)
    plate = tube.scale((3.25, 2.75, 1)).named("outer") - tube.scale((2, 1, 1))
    boundary = {"xmin": SLIP, "ymin": SLIP, "zmax": gc.Neumann(), "outer": FIXED}
    grid = gc.Grid((0, 0, 0), (3.3, 2.8, 0.6), (28, 36, 6))
    S = gc.Elasticity(grid, plate, 3, young=210e9, boundary=boundary)
    u = solved(S, g={"zmax": gc.Pressure(1e6)})
    assert S.stress(u, (2, 0, 0.6))[1, 1] == pytest.approx(-5.23e6, rel=0.01)


@pytest.mark.parametrize("degree, thickness", [(2, 0.02), (2, 0.004), (3, 0.004)])
def test_a_strip_thinner_than_a_cell_bends_as_a_beam(degree, thickness):
    strip = gc.Box((0, 0), (1, thickness), name="s").rotate(0.4)
    S = gc.Elasticity(gc.Grid.around(strip, 20), strip, degree, boundary={"s.xmin": FIXED})
    b = S.rhs(g={"s.xmax": np.array([-np.sin(0.4), np.cos(0.4)]) / thickness})
    assert b @ gc.solve(S, b, 1e-5).u == pytest.approx(4 / thickness**3, rel=0.01)


def test_a_thin_arch_bends_without_stretching():
    arch, ends = gc.Ball((0, 0), 1.005) - gc.Ball((0, 0), 0.995), {"xmin": gc.Neumann()}
    S = gc.Elasticity(gc.Grid((0, 0), (1.13, 1.13), 20), arch, 2, boundary=ends | {"ymin": FIXED})
    b = S.rhs(g={"xmin": (0, 100)})
    assert b @ gc.solve(S, b, 1e-5).u == pytest.approx(3 * np.pi / 0.01**3, rel=0.01)


def test_a_fin_is_not_stiffened_by_the_block_that_it_grows_from():
    body = gc.Box((-0.3, -0.2), (0.047, 0.2), name="block") | gc.Box(
        (0, 0.01), (1.047, 0.015), name="fin"
    )
    S = gc.Elasticity(
        gc.Grid((-0.5, -0.5), (1.1, 1.1), 32), body, 3, boundary={"block.xmin": FIXED}
    )
    b = S.rhs(g={"fin.xmax": (0, 200)})
    assert b @ gc.solve(S, b, 1e-5).u == pytest.approx(4 / 0.005**3, rel=0.03)


def test_a_thin_plate_bends_as_kirchhoffs():
    plate = gc.Box((0, 0, 0), (1, 0.3, 0.01), name="p")
    boundary = {"p.xmin": FIXED, "p.ymin": SLIP, "p.ymax": SLIP}
    S = gc.Elasticity(gc.Grid.around(plate, 14), plate, 2, boundary=boundary)
    u = gc.solve(S, S.rhs(g={"p.zmax": gc.Pressure(1)}), 1e-5).u
    assert S.evaluate(u, (1, 0.1, 0.005))[2] == pytest.approx(-1.5 * 0.91 / 0.01**3, rel=0.015)


def test_a_slit_narrower_than_a_cell_opens_as_griffiths_crack():
    sheet = ~gc.Box((-1, 0.009), (1, 0.011), name="slit")
    S = gc.Elasticity(gc.Grid((-8.02, -8.1), (8.02, 8.1), (129, 127)), sheet, 2)
    u = solved(S, g={"slit": gc.Pressure(1)})
    below, above = S.evaluate(u, [(0, 0.009), (0, 0.011)])
    assert above[1] - below[1] == pytest.approx(4, rel=0.1)


def test_it_does_not_lock_near_incompressibility():
    exact, errors = ("-2 sin(3x + 1) sin(2y)", "-3 cos(3x + 1) cos(2y)"), []
    for poisson in (0.3, 0.49):
        material = {"young": 2 + 2 * poisson, "poisson": poisson, "plane": "strain"}
        S = gc.Elasticity(
            gc.Grid((-1, -1), (1, 1), 24), gc.Ball((0, 0), 0.9), 3, **material, boundary=FIXED
        )
        errors.append(
            S.l2_error(gc.solve(S, S.rhs([f"13 * ({u})" for u in exact], exact), 1e-11).u, exact)
        )
    assert errors[1] < 3 * errors[0] < 3e-5


@pytest.mark.parametrize(
    "degree, sizes", [(2, (6, 14)), pytest.param(3, (5, 10), marks=pytest.mark.slow)]
)
def test_iterations_are_few_and_level(degree, sizes):
    ball, counts = gc.Ball((0, 0, 0), 1).mark("foot", gc.LevelSet("z < -0.6")), []
    for cells in sizes:
        S = gc.Elasticity(gc.Grid.around(ball, cells), ball, degree, boundary={"foot": FIXED})
        counts.append(gc.solve(S, S.rhs((0.3, 0, -1))).iterations)
    assert counts[1] <= min(60, 1.6 * counts[0])


@pytest.mark.slow
def test_the_brackets_bolts_carry_its_load(tmp_path):
    out = succeeds(python(ROOT / "examples" / "bracket.py", cwd=tmp_path))
    assert "the bolts carry 2000 N" in out and (tmp_path / "bracket.png").stat().st_size > 1000
