import warnings
from math import pi, sqrt

import numpy as np
import pytest
from hard_cases import ball_measures, curved, distance, opaque, planar
from helpers import cube, quadratic, quadratic_error, wave_error

from runtime import (
    Ball,
    Box,
    CutOperator,
    GhostcutWarning,
    Grid,
    HalfSpace,
    LevelSet,
    SolverError,
    solve,
)

both_dims = pytest.mark.parametrize("d", [2, 3])


def measures(A):
    return A.volume, A.area


@both_dims
@pytest.mark.parametrize("name", planar(2))
@pytest.mark.filterwarnings("ignore:CutOperator joins")  # the saddle's halves only touch
def test_planar_measures_are_exact(d, name):
    domain, *expected = planar(d)[name]
    assert measures(CutOperator(cube(d, 8), domain, 2)) == pytest.approx(expected, rel=1e-13)


@both_dims
@pytest.mark.parametrize("name", curved(2))
def test_curved_measures(d, name):
    domain, *expected = curved(d)[name]
    A = CutOperator(cube(d, 8), domain, 2)
    assert measures(A) == pytest.approx(expected, rel=1e-9)
    assert quadratic_error(A) < 1e-8


@both_dims
@pytest.mark.parametrize(
    "name",
    ["no cell properly cut", "on the box itself", "rotated", "collinear edges", "flush notch"],
)
def test_quadratics_are_solved_exactly_in_polygons(d, name):
    assert quadratic_error(CutOperator(cube(d, 8), planar(d)[name][0], 2)) < 1e-11


@both_dims
def test_a_boundary_on_grid_faces_activates_no_cell_beyond(d):
    A = CutOperator(cube(d, 8), planar(d)["on grid faces"][0], 2)
    assert A.points[:, 0].max() == 0.25
    assert (A.n_cut_cells, A.n_interior_cells) == (8 ** (d - 1), 4 * 8 ** (d - 1))


@both_dims
def test_rounding_size_cuts_behave_like_their_neighbours(d):
    def exact(x, *others):  # no flux through the box
        return np.cos(2 * x + 2) * np.cos(pi * others[0])

    outcomes = []
    for offset in (-1e-4, -1e-8, -1e-12, -1e-15, 0, 1e-15, 1e-12, 1e-8, 1e-4):
        A = CutOperator(cube(d, 8), LevelSet(f"x < {0.25 + offset!r}"), 2)
        result = solve(A, A.rhs(lambda *x: (4 + pi**2) * exact(*x), exact))
        outcomes.append((A.l2_error(result.u, exact), result.iterations))
    errors, iterations = np.transpose(outcomes)
    assert errors.max() < 1.5 * max(errors[0], errors[-1]) < 0.03
    assert iterations.max() <= max(iterations[0], iterations[-1]) + 2


@both_dims
def test_no_boundary_works_but_is_singular(d):
    A = CutOperator(cube(d, 8), LevelSet(lambda *x: -1), 2)
    u = A.interpolate("x")
    assert (A.volume, A.area, u @ (A @ u)) == pytest.approx((2**d, 0, 2**d))
    with pytest.raises(SolverError, match="singular.*no Dirichlet"):
        solve(A, A.rhs(1))


@both_dims
def test_no_domain_is_an_error(d):
    ball = Ball((0,) * d, 0.6)
    for domain in (LevelSet(lambda *x: 1), Ball((5,) * d, 1), ball - ball, LevelSet("x^2")):
        with pytest.raises(ValueError, match="empty"):
            CutOperator(cube(d, 8), domain, 1)


def unresolved(d):
    centre, section = (0.07, 0.06, 0.11)[:d], 2 ** (d - 1)
    sheet = 0.001 * section, 2 * section
    return [
        (Ball(centre, 0.03), *ball_measures(d, 0.03)),
        (opaque(lambda *x: distance(centre)(*x) - 0.03), *ball_measures(d, 0.03)),
        (Ball(centre, 1e-5), *ball_measures(d, 1e-5)),
        (Box((0.1, -2, -2)[:d], (0.101, 2, 2)[:d]), *sheet),
        (LevelSet("|x - 0.1005| < 0.0005"), *sheet),
        (opaque(lambda *x: (x[0] - 0.1) * (x[0] - 0.101)), *sheet),
    ]


@both_dims
@pytest.mark.parametrize("case", range(len(unresolved(2))))
def test_pieces_smaller_than_a_cell_are_measured_and_never_solved_wrongly(d, case):
    domain, *expected = unresolved(d)[case]
    A = CutOperator(cube(d, 8), domain, 2)
    assert measures(A) == pytest.approx(expected, rel=1e-8, abs=0)
    assert [piece.n_interior_cells for piece in A.report().pieces] == [0]
    try:
        u = solve(A, A.rhs(-2, "x^2"), rtol=1e-12).u
    except SolverError as error:
        assert "too coarse" in str(error) and "near (0" in str(error)
    else:
        assert A.l2_error(u, "x^2") < 1e-7 * A.volume**0.5


@both_dims
@pytest.mark.parametrize("unit, shift, tolerance", [(1e-6, 0, 1e-9), (1, 1e6, 1e-7)])
def test_units_and_position_do_not_matter(d, unit, shift, tolerance):
    grid, centre = Grid((shift - unit,) * d, (shift + unit,) * d, 8), (shift,) * d
    volume, area = ball_measures(d, 0.7 * unit)

    def exact(*x):
        return quadratic(*((a - shift) / unit for a in x))

    for domain in (Ball(centre, 0.7 * unit), opaque(lambda *x: distance(centre)(*x) - 0.7 * unit)):
        A = CutOperator(grid, domain, 2)
        assert measures(A) == pytest.approx((volume, area), rel=tolerance, abs=0)
        u = solve(A, A.rhs(2 / unit**2, exact), rtol=1e-12).u
        assert A.l2_error(u, exact) < 100 * tolerance * volume**0.5


@pytest.mark.filterwarnings("ignore:CutOperator joins")  # the parts that meet at the tip
@pytest.mark.parametrize(
    "d, formula, volume, area",
    [
        (3, "x^2 + y^2 - z^2", 2 * pi / 3, 2 * pi * sqrt(2)),
        (2, "x^2 - y^2", 2, 4 * sqrt(2)),
        (2, "(x - 0.1)(y - 0.03)", 1.1 * 0.97 + 0.9 * 1.03, 4),
        (3, "(x - 0.1)(y - 0.03)", 2 * (1.1 * 0.97 + 0.9 * 1.03), 8),
    ],
)
def test_cone_tips_and_saddles_are_measured(d, formula, volume, area):
    for cells in (7, 8):
        assert measures(CutOperator(cube(d, cells), LevelSet(formula), 2)) == pytest.approx(
            (volume, area), rel=1e-6
        )


@pytest.mark.parametrize(
    "d, domain, volume",
    [
        (3, LevelSet("(x + 0.3z - 0.1)(y - 0.2z)"), 4.08),
        (2, opaque(lambda x, y: np.sign(x * x + y * y - 0.5)), pi / 2),
        (3, opaque(lambda *x: np.abs(x).max(axis=0) - 0.6), 1.728),
    ],
)
def test_lost_order_is_counted_and_warned_of(d, domain, volume):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        A = CutOperator(cube(d, 4), domain, 1)
    count = A.report().n_lost_order
    assert count > 0
    assert [(w.category, f"in {count} cell" in str(w.message)) for w in caught] == [
        (GhostcutWarning, True)
    ]
    assert A.volume == pytest.approx(volume, rel=1e-3)


def test_corners_of_a_sampled_2d_level_set_are_refined_away():
    square = opaque(lambda x, y: np.maximum(abs(x - 0.01), abs(y)) - 0.6)
    assert measures(CutOperator(cube(2, 4), square, 1)) == pytest.approx((1.44, 4.8), rel=1e-7)


@pytest.mark.parametrize("cells", [(64, 8), (24, 6, 6)])
def test_stretched_cells_keep_full_order(cells):
    d = len(cells)
    grids = cube(d, cells), cube(d, [2 * n for n in cells])
    coarse, fine = (wave_error(CutOperator(grid, Ball((0,) * d, 0.8), 2), 1e-10) for grid in grids)
    assert np.log2(coarse / fine) > 2.8


@both_dims
def test_islands_are_each_solved(d):
    balls = [Ball((x, y, 0)[:d], 0.3) for x, y in ((-0.6, -0.6), (0.6, 0.6), (0.6, -0.05))]
    with pytest.warns(GhostcutWarning, match="joins"):
        A = CutOperator(cube(d, 16), balls[0] | balls[1] | balls[2], 2)
    assert len(A.report().pieces) == 2  # the near pair shares unknowns
    assert A.volume == pytest.approx(3 * ball_measures(d, 0.3)[0], rel=1e-10)
    assert quadratic_error(A) < 1e-8


@both_dims
@pytest.mark.parametrize(
    "function, message",
    [
        (lambda *x: np.sqrt(x[0]) - 0.5, r"NaN at \(-"),
        (lambda *x: np.where(x[0] > 0.9, np.nan, x[1]), r"NaN at \("),
        (lambda *x: np.ones(3), "shape"),
        (lambda *x: x[0] < 0, "bool"),
        (lambda *x: x[0] + 1j, "complex"),
        (lambda *x: None, "real numbers"),
        (lambda *x: 1 // 0, "ZeroDivisionError"),
        (lambda x: x, "NumPy arrays"),
        (lambda *x: np.where(x[0] > 0, x[0], 0), "zero all over"),
    ],
)
def test_broken_level_sets_name_the_cause(d, function, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CutOperator(cube(d, 8), LevelSet(function), 1)


def test_a_ball_that_grazes_a_face_loses_no_area():
    for d in (2, 3):
        for depth in 10.0 ** -np.arange(2, 16):
            A = CutOperator(
                cube(d, 4), Ball((depth, 0.11, 0.17)[:d], 0.5) & HalfSpace((2,) * d, (1,) * d), 1
            )
            assert measures(A) == pytest.approx(ball_measures(d, 0.5), rel=1e-7)
