import operator
from functools import reduce
from math import pi

import numpy as np
import pytest
import sympy
from hard_cases import ball_measures, opaque, two_balls_measures
from helpers import cube
from scipy.special import ellipe

from runtime import Ball, Box, CutOperator, Cylinder, Ellipsoid, Grid, HalfSpace, LevelSet, Torus
from runtime.base.grid import lattice_axes
from runtime.shapes.spline import Spline

CENTRE, AXIS = (0.03, -0.02, 0.05), (1, 2, 3)
NAPKIN = (0.8**2 - 0.3**2) ** 0.5
SPHEROID_AREA = 2 * pi * 0.25 * (1 + 0.8 / 0.5 * np.arcsin(39**0.5 / 8) / (39**0.5 / 8))
SMOOTH, PLANAR, CREASED = (1e-9, 1e-9), (1e-11, 1e-11), (1e-7, 1e-5)
SHAPES = {
    "ball": (Ball(CENTRE, 0.8), *ball_measures(3, 0.8), SMOOTH),
    "torus": (Torus(CENTRE, 0.6, 0.25, AXIS), 2 * pi**2 * 0.6 * 0.25**2, 4 * pi**2 * 0.15, SMOOTH),
    "torus tangent to faces": (Torus((0, 0, 0), 0.5, 0.25), pi**2 / 16, pi**2 / 2, SMOOTH),
    "sampled torus": (
        opaque(lambda x, y, z: np.hypot(np.hypot(x, y) - 0.6, z - 0.01) - 0.25),
        2 * pi**2 * 0.6 * 0.25**2,
        4 * pi**2 * 0.15,
        SMOOTH,
    ),
    "spheroid": (
        Ellipsoid(CENTRE, (0.8, 0.5, 0.5)).rotate(1, AXIS),
        0.8 * pi / 3,
        SPHEROID_AREA,
        SMOOTH,
    ),
    "ellipse": (Ellipsoid((0, 0), (0.8, 0.4)).rotate(1), 0.32 * pi, 3.2 * ellipe(0.75), SMOOTH),
    "box": (Box((-0.3, -0.4, -0.5), (0.4, 0.5, 0.3)), 0.504, 3.82, PLANAR),
    "rotated box": (
        Box((-0.3, -0.4, -0.5), (0.4, 0.5, 0.3)).rotate(0.7, AXIS),
        0.504,
        3.82,
        PLANAR,
    ),
    "octahedron": (
        LevelSet("|x| + |y| + |z| < 0.7").rotate(2, AXIS),
        4 / 3 * 0.343,
        4 * 3**0.5 * 0.49,
        PLANAR,
    ),
    "cylinder": (Cylinder(CENTRE, AXIS, 0.4, 1.1), pi * 0.176, pi * 1.2, CREASED),
    "two balls": (
        Ball((-0.1, -0.2, -0.2), 0.6) | Ball((0.1, 0.2, 0.2), 0.6),
        *two_balls_measures(3, 0.6, 0.6),
        CREASED,
    ),
    "ball less a cylinder": (
        Ball(CENTRE, 0.8) - Cylinder(CENTRE, AXIS, 0.3),
        4 / 3 * pi * NAPKIN**3,
        4 * pi * NAPKIN * 1.1,
        CREASED,
    ),
    "ball less an upright cylinder": (
        Ball((0, 0, 0), 0.8) - Cylinder((0, 0, 0), (0, 0, 1), 0.3),
        4 / 3 * pi * NAPKIN**3,
        4 * pi * NAPKIN * 1.1,
        CREASED,
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_accuracy_at_degree_3_on_32_cells(name):
    domain, volume, area, tolerances = SHAPES[name]
    A = CutOperator(cube(2 if name == "ellipse" else 3, 32), domain, 3)
    assert A.volume == pytest.approx(volume, rel=tolerances[0])
    assert A.area == pytest.approx(area, rel=tolerances[1])


@pytest.mark.parametrize(
    "domain, centroid, volume",
    [
        (Ball((0.5, 0), 0.2).rotate(pi / 2), (0, 0.5), 0.04 * pi),
        (Ball((0.5, 0), 0.2).rotate(pi, center=(0.2, 0.1)), (-0.1, 0.2), 0.04 * pi),
        (Ball((0.2, 0.1), 0.1).scale((2, -3)).translate((0.1, 0)), (0.5, -0.3), 0.06 * pi),
        (
            Ball((0.2, 0.1), 0.1).translate((0.1, 0)).scale(2, center=(0.1, 0)),
            (0.5, 0.2),
            0.04 * pi,
        ),
        (LevelSet("(x - 0.5)^2 + y^2 < 0.04").rotate(pi / 2).scale(0.5), (0, 0.25), 0.01 * pi),
        (Ball((0.5, 0, 0), 0.3).rotate(2 * pi / 3, (1, 1, 1)), (0, 0.5, 0), 0.036 * pi),
    ],
)
def test_transformations_move_the_centroid(domain, centroid, volume):
    A = CutOperator(cube(len(centroid), 8), domain, 1)
    assert A.volume == pytest.approx(volume)
    assert [A.integrate(x) / volume for x in "xyz"[: len(centroid)]] == pytest.approx(
        centroid, abs=1e-9
    )


def test_a_thousand_balls_each_meet_only_their_own_cells():
    centres = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 16 - 1
    domain = reduce(operator.or_, (Ball(centre, 0.02) for centre in centres))
    A = CutOperator(cube(2, 256), domain, 1)
    assert A.volume == pytest.approx(1024 * pi * 0.02**2, rel=1e-10)
    assert len(A.report().pieces) == 1024
    assert "1020 more" in repr(domain)


def test_trees_may_be_deeper_than_pythons_stack():
    domain = Ball((0, 0), 0.5)
    for i in range(1500):
        domain = (domain - Ball((5, i), 0.1)) | Ball((-5, i), 0.1)
    assert CutOperator(cube(2, 4), domain, 1).volume == pytest.approx(pi / 4)


def test_every_source_of_a_level_set_gives_the_same_disk():
    x, y = sympy.symbols("x y", real=True)
    xs, ys = np.meshgrid(np.linspace(-0.8, 0.9, 20), np.linspace(-1, 1, 31), indexing="ij")
    samples, extent = (xs - 0.1) ** 2 + ys**2 - 0.36, {"lower": (-0.8, -1), "upper": (0.9, 1)}
    for domain in (
        LevelSet(sympy.sqrt((x - 0.1) ** 2 + y**2) - 0.6),
        LevelSet(sympy.erf((x - 0.1) ** 2 + y**2 - 0.36)),
        LevelSet(lambda x, y: 0.6 - np.hypot(x - 0.1, y), inside="positive"),
        LevelSet("0.36 > (X − 0.1)² + Y²"),
        LevelSet(samples, **extent),
        LevelSet(-samples, lower=(-0.8, -1), spacing=(1.7 / 19, 2 / 30), inside="positive"),
    ):
        A = CutOperator(cube(2, 8), domain, 2)
        assert (A.volume, A.area, A.integrate("x")) == pytest.approx(
            (0.36 * pi, 1.2 * pi, 0.036 * pi), rel=1e-9
        )


def test_a_scan_in_3d_and_its_extent():
    points = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 3, indexing="ij"))
    distances = np.linalg.norm(points, axis=0).astype("f4") - 0.7
    A = CutOperator(cube(3, 8), LevelSet(distances, lower=(-1,) * 3, upper=(1,) * 3), 1)
    assert (A.volume, A.area) == pytest.approx(ball_measures(3, 0.7), rel=1e-5)
    slab = LevelSet([[-1, -1], [1, 1]], lower=(0, 0), upper=(1, 1))
    assert CutOperator(Grid((0, 0), (1, 1), 5), slab, 1).area == pytest.approx(1)
    assert CutOperator(Grid((-1, -1), (2, 2), 7), slab, 1).area == pytest.approx(3)


def test_creases_of_traced_callables_are_exact():
    A = CutOperator(cube(2, 7), LevelSet(lambda x, y: np.maximum(abs(x), np.abs(y)) - 0.6), 1)
    assert (A.volume, A.area) == pytest.approx((1.44, 4.8), rel=1e-13)


def test_report_and_repr():
    A = CutOperator(cube(2, 8), Box((-0.5, -0.5), (0.275, 0.5)) | Ball((0.87, 0.87), 0.1), 2)
    report = A.report()
    assert report.smallest_cut == pytest.approx(0.1)
    assert [(p.n_cells, p.n_interior_cells) for p in report.pieces] == [(16, 4), (1, 0)]
    assert "1 with no whole cell, as at (0.875, 0.875)" in str(report)
    assert "Q2 on 8x8 cells: 90 unknowns" in repr(A)


@pytest.mark.parametrize(
    "build, name",
    [
        (lambda: Ball((0, 0), -1), "radius"),
        (lambda: Ball((0, np.nan), 1), "center"),
        (lambda: Box((0, 0), (0, 1)), "lower"),
        (lambda: HalfSpace((0, 0), (0, 0)), "normal"),
        (lambda: Cylinder((0, 0), (0, 1), 1), "center"),
        (lambda: Torus((0, 0, 0), 1, 2), "minor_radius"),
        (lambda: Ellipsoid((0, 0), (1, 0)), "radii"),
        (lambda: Ball((0, 0), 1) | Ball((0, 0, 0), 1), "2D"),
        (lambda: Ball((0, 0), 1) or Ball((0, 0), 2), r"\|"),
        (lambda: Ball((0, 0), 1).scale(0), "factor"),
        (lambda: Ball((0, 0), 1).rotate(1, (1, 0, 0)), "axis"),
        (lambda: Ball((0, 0), 1, name="xmin"), "name"),
        (lambda: LevelSet("x", inside="in"), "inside"),
        (lambda: LevelSet(sympy.Symbol("t")), "symbols"),
        (lambda: LevelSet(np.ones((4, 4))), "extent"),
        (lambda: LevelSet(np.eye(4), lower=(0, 0), spacing=1), "never change sign"),
        (lambda: LevelSet([[1, np.nan], [1, 1]], lower=(0, 0), spacing=1), r"index \[0, 1\]"),
        (lambda: CutOperator(cube(2, 2), LevelSet("z"), 1), "uses z"),
    ],
)
def test_bad_shapes_are_named(build, name):
    with pytest.raises((ValueError, TypeError), match=name):
        build()


@pytest.mark.parametrize("shape", [(9, 3), (12, 7, 10)])
def test_a_scan_has_the_same_values_on_lattices_as_at_single_points(shape):
    rng, d = np.random.default_rng(2), len(shape)
    scan = Spline(rng.normal(size=shape))
    axes = lattice_axes(
        Grid((-1,) * d, shape, 4), rng.integers(0, 4, (30, d)), 1.0, np.linspace(0, 1, 6)
    )
    points = [x.ravel() for x in np.broadcast_arrays(*axes)]
    np.testing.assert_allclose(scan.values(axes).ravel(), scan.values(points), atol=1e-10)
