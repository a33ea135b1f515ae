import numpy as np
import pytest
import scipy.sparse.linalg as spla
from helpers import cube, off_centre_ball, wave_load

from runtime import Ball, CutOperator, GhostcutWarning, Neumann, SolverError, solve


@pytest.mark.parametrize(
    "d, k, cells, most",
    [(2, k, cells, 15) for k, cells in ((1, 301), (2, 128), (3, 75), (4, 64), (5, 45), (6, 50))]
    + [(2, 2, (256, 32), 15), (3, 1, 33, 40), (3, 2, 19, 40), (3, 3, 16, 40), (3, 4, 8, 120)],
)
def test_iterations_are_few_and_the_residual_is_true(d, k, cells, most):
    A = off_centre_ball(d, k, cells)
    b = wave_load(A)
    result = solve(A, b)
    assert result.converged and 1 < result.iterations <= most
    assert len(result.residuals) == result.iterations + 1
    assert result.residuals[-1] == pytest.approx(np.linalg.norm(b - A @ result.u))
    assert result.residuals[-1] <= 1e-8 * np.linalg.norm(b)


@pytest.mark.parametrize("d, cells", [(2, 80), (3, 10)])
def test_preconditioner_is_a_reused_symmetric_linear_operator(d, cells):
    A = off_centre_ball(d, 2, cells)
    M, b = A.preconditioner(), wave_load(A)
    assert isinstance(M, spla.LinearOperator) and M is A.preconditioner()
    u, v = np.random.default_rng(0).normal(size=(2, A.n_dofs))
    assert u @ (M @ v) == pytest.approx(v @ (M @ u), rel=1e-9)
    u, info = spla.cg(A, b, rtol=1e-11, M=M, maxiter=30)
    assert info == 0
    np.testing.assert_allclose(u, spla.spsolve(A.to_scipy().tocsc(), b), atol=1e-6)


def test_starting_points_and_scales():
    A = off_centre_ball(2, 2, 64)
    b = wave_load(A)
    u = solve(A, b).u
    assert solve(A, b, x0=u).iterations == 0
    assert not solve(A, 0 * b).u.any()
    for scale in (1e-200, 1e200):
        np.testing.assert_allclose(solve(A, scale * b).u / scale, u, atol=1e-10)


@pytest.mark.parametrize(
    "options, cause", [({"rtol": 1e-20}, "stagnated"), ({"maxiter": 2}, "maxiter")]
)
def test_missing_the_tolerance_is_said(options, cause):
    A = off_centre_ball(2, 2, 64)
    with pytest.warns(GhostcutWarning, match=cause):
        result = solve(A, wave_load(A), **options)
    assert not result.converged and cause in result.message and result.iterations < 100


@pytest.mark.parametrize("d, cells", [(2, 8), (2, 80), (3, 10)])
@pytest.mark.parametrize("options", [{"nitsche": 0.1}, {"reaction": -100}])
def test_indefinite_systems_are_refused(d, cells, options):
    A = off_centre_ball(d, 2, cells, **options)
    with pytest.raises(SolverError, match="indefinite"):
        solve(A, wave_load(A))


def test_a_floating_island_is_located():
    domain = Ball((-0.5, 0), 0.3) | Ball((0.6, 0), 0.3, name="island")
    A = CutOperator(cube(2, 32), domain, 1, boundary={"island": Neumann()})
    with pytest.raises(SolverError, match=r"singular: the piece at \(0\.[3-9]"):
        solve(A, A.rhs(1))


def test_bad_data_is_refused():
    A = off_centre_ball(2, 1, 8)
    with pytest.raises(ValueError, match="f is NaN at"):
        A.rhs("sqrt(x)")
    with pytest.raises(ValueError, match="b is NaN"):
        solve(A, np.full(A.n_dofs, np.nan))
    with pytest.raises(ValueError, match="rtol"):
        solve(A, A.rhs(1), rtol=0)
    with pytest.raises(TypeError, match="CutOperator"):
        solve(A.to_scipy(), A.rhs(1))
