"""A program written against the first release: every name, keyword, flag and entry point.

Keywords are spelled out on purpose. A change that needs this file changed breaks users' programs.
"""

import json
import shlex
from math import pi

import numpy as np
import pytest
import sympy
from helpers import ROOT, python, run, succeeds
from pytest import approx
from scipy.sparse.linalg import LinearOperator, cg

import codegen
import runtime as gc
from codegen import symbolic
from runtime.operator import CutOperator

SQUARE = gc.Grid(lower=(-1.05, -1.05), upper=(1.05, 1.05), cells=16)
DISK = gc.Ball(center=(0, 0), radius=1, name="rim")


@pytest.fixture(scope="module")
def A():
    return CutOperator(grid=SQUARE, domain=DISK, degree=2)


@pytest.fixture(scope="module")
def u(A):
    return A.interpolate(f="1 - x^2 - y^2")


def test_a_grid():
    grid = gc.Grid((0, 1, 2), (1, 3, 5), (2, 4, 3))
    assert (tuple(grid.lower), tuple(grid.upper)) == ((0, 1, 2), (1, 3, 5))
    assert (tuple(grid.cells), grid.dim, list(grid.spacing)) == ((2, 4, 3), 3, [0.5, 0.5, 1])


def shapes():
    """Each with its dimension and its volume."""
    origin, box = (0, 0, 0), gc.Box(lower=(0, 0), upper=(0.5, 0.4), name="b")
    x, y = np.meshgrid(*[np.linspace(-1, 1, 41)] * 2, indexing="ij")
    samples, (s, t) = x * x + y * y - 0.25, sympy.symbols("x y")
    return [
        (2, gc.Ellipsoid(center=(0, 0), radii=(0.9, 0.5), name="e"), 0.45 * pi),
        (2, gc.HalfSpace(point=(0.1, 0), normal=(1, 0), name="h"), 1.15 * 2.1),
        (3, gc.Cylinder(center=origin, axis=(1, 0, 0), radius=0.5, length=1, name="c"), pi / 4),
        (
            3,
            gc.Torus(center=origin, major_radius=0.6, minor_radius=0.3, axis=(0, 1, 0), name="t"),
            0.108 * pi**2,
        ),
        (2, box.translate(offset=(0.25, 0)) | box, 0.3),
        (2, box.rotate(angle=pi / 2, center=(0.25, 0.2)) & box, 0.16),
        (2, box.scale(factor=(2, 0.5), center=(0.1, 0.1)).named(name="n"), 0.2),
        (3, gc.Box(origin, (1, 1, 2)).rotate(pi / 2, axis=(1, 0, 0)), 1.05),
        (2, DISK - box, pi - 0.2),
        (2, ~DISK, 2.1**2 - pi),
        (2, gc.LevelSet(function="0.25 - x² - y²", inside="positive", name="l"), pi / 4),
        (2, gc.LevelSet(s**2 + t**2 - 0.25), pi / 4),
        (2, gc.LevelSet(lambda x, y: np.hypot(x, y) - 0.5), pi / 4),
        (2, gc.LevelSet(samples, lower=(-1, -1), upper=(1, 1)), pi / 4),
        (2, gc.LevelSet(samples, lower=(-1, -1), spacing=0.05), pi / 4),
    ]


@pytest.mark.parametrize("dim, domain, volume", shapes())
def test_shapes(dim, domain, volume):
    assert isinstance(domain, gc.Domain)
    grid = gc.Grid((-1.05,) * dim, (1.05,) * dim, 10)
    assert gc.CutOperator(grid, domain, 2).volume == approx(volume, rel=1e-5)


def test_attributes_and_the_report(A):
    assert (A.grid, A.domain) == (SQUARE, DISK) and A.nbytes > 0
    report = A.report()
    for one in (A, report):
        assert one.degree == 2 and one.isa in codegen.available_isas() and one.n_dofs == 929
        assert (one.n_interior_cells, one.n_cut_cells, one.n_ghost_faces) == (156, 60, 116)
        assert (one.volume, one.area) == approx((pi, 2 * pi), rel=1e-9)
    assert (A.shape, A.dtype, A.points.shape) == ((929, 929), np.float64, (929, 2))
    assert (report.ranks, report.n_lost_order, len(report.lost_order_at)) == (1, 0, 0)
    (piece,) = report.pieces
    assert (piece.n_cells, piece.n_interior_cells, piece.anchored) == (216, 156, True)
    assert np.hypot(*piece.point) < 1.1 and 0 < report.smallest_cut < 0.5 and "929" in str(report)
    assert set(A.profile(repeats=2)) == {"interior", "cut", "ghost_penalty", "communication"}


def test_products(A):
    """The energy is from an independent assembler."""
    u, w = A.interpolate("sin(9x + 1) cos(7y + 0.5)"), np.empty(929)
    A.vmult(w=w, u=u)
    assert A.dot(u=u, v=w) == approx(86.80408921 + 2263.701458 + 11.29949036, rel=1e-9)
    matrix, columns = A.to_scipy(), u[:, None]
    products = A @ u, u @ A, A.matvec(u), A.rmatvec(u), A.matmat(columns), A.rmatmat(columns)
    for product in (*products, matrix @ u):
        np.testing.assert_allclose(product.ravel(), w, atol=1e-10)
    assert matrix.format == "csr" and A.diagonal() == approx(matrix.diagonal())


def test_the_mass_operator(A, u):
    M, w = A.mass(), np.empty(929)
    M.vmult(w, u)
    assert M.dot(u, w) == approx(pi / 3) and M @ u == approx(M.to_scipy() @ u)
    assert M.diagonal() == approx(M.to_scipy().diagonal())


def test_integrals_and_probes(A, u):
    assert A.l2_error(u=u, exact=0, quadrature=8) == approx((pi / 3) ** 0.5)
    assert A.integrate(u=u) == approx(pi / 2) and A.integrate("x^2", part="rim") == approx(pi)
    assert [A.flux(u=u), A.flux(u, part="rim", g=0)] == approx([-4 * pi] * 2)
    points = [[0.5, 0.25], [1, 1]]
    assert A.evaluate(u=u, points=points, outside=7) == approx([0.6875, 7])
    assert A.gradient(u=u, points=points, outside=7).ravel() == approx([-1, -0.5, 7, 7])
    with pytest.raises(ValueError, match="outside"):
        A.evaluate(u, points)


def test_solving(A, u):
    b = A.rhs(f=4, g=0)
    result = gc.solve(A=A, b=b, rtol=1e-12, x0=np.zeros(929), maxiter=100)
    assert result.converged and result.u == approx(u, abs=1e-6) and isinstance(result.message, str)
    assert len(result.residuals) == result.iterations + 1
    assert result.residuals[0] == approx(np.linalg.norm(b))
    assert isinstance(A.preconditioner(), LinearOperator)
    assert cg(A, b, rtol=1e-12, M=A.preconditioner())[0] == approx(u, abs=1e-6)
    with pytest.warns(gc.GhostcutWarning):
        assert not gc.solve(A, b, rtol=1e-30, maxiter=1).converged
    loose = gc.CutOperator(SQUARE, DISK, 1, boundary=gc.Neumann())
    with pytest.raises(gc.SolverError) as caught:
        gc.solve(loose, loose.rhs(1))
    assert isinstance(caught.value, ValueError)


def test_coefficients_and_conditions():
    """u = x² + y, with κ = 2 and c = 3."""
    domain = gc.Box((-2, -0.6), (0.7, 0.5), name="b")
    boundary = {"xmin": gc.Dirichlet(), "b.xmax": gc.Robin(alpha=5), "rest": gc.Neumann()}
    g = {"xmin": "x^2 + y", "b.xmax": "4x + 5(x^2 + y)", "rest": lambda x, y, normal: 2 * normal[1]}
    with gc.CutOperator(SQUARE, domain, 2, kappa=2, reaction=3, boundary=boundary) as A:
        result = gc.solve(A, A.rhs("3(x^2 + y) - 4", g), 1e-12)
        assert A.l2_error(result.u, lambda x, y: x * x + y) < 1e-9
    with pytest.raises(ValueError, match="closed"):
        A @ result.u


def test_the_settings_of_deal_iis_step_85():
    options = {"ghost_penalty": 0.5, "nitsche": 10, "geometry_degree": 1, "quadrature": 2}
    grid, domain = gc.Grid((-1.21, -1.21), (1.21, 1.21), 8), gc.LevelSet("sqrt(x^2 + y^2) - 1")
    A = gc.CutOperator(grid, domain, 1, comm=None, isa="portable", **options)
    u = gc.solve(A, A.rhs(4, 1), 1e-12).u
    assert A.l2_error(u, "2 - x^2 - y^2", quadrature=2) == approx(8.0657e-2, abs=5e-7)
    A.close()


def test_writers(tmp_path):
    A = gc.CutOperator(gc.Grid((-1, -1, -9), (1, 1, 9), 3), gc.HalfSpace((0, 0, 0), (1, 0, 0)), 2)
    u, vtu, png = A.interpolate("y"), tmp_path / "u.vtu", tmp_path / "u.png"
    assert gc.write_vtu(path=vtu, A=A, heat=u) == vtu
    assert all(f'Name="{name}"'.encode() in vtu.read_bytes() for name in ("heat", "kind", "rank"))
    assert gc.write_png(path=png, A=A, u=u, axis="x", at=-0.8, title="heat") == png
    assert png.read_bytes().startswith(b"\x89PNG")


def test_the_exact_matrices():
    x, Matrix = symbolic.x, sympy.Matrix
    assert symbolic.nodes(degree=2) == (0, sympy.Rational(1, 2), 1)
    assert symbolic.lagrange_basis(degree=1) == (1 - x, x)
    assert 6 * symbolic.mass_matrix(degree=1) == Matrix([[2, 1], [1, 2]])
    assert symbolic.stiffness_matrix(degree=1) == Matrix([[1, -1], [-1, 1]])
    jump = Matrix([1, -2, 1])
    assert symbolic.jump_vector(degree=1, order=1) == jump == symbolic.jump_matrix(degree=1).T
    assert symbolic.penalty_matrix(degree=1, order=1) == jump * jump.T
    ghost = symbolic.ghost_matrix(degree=3)  # as in deal.II
    assert list(map(float, ghost[0, :])) == approx(
        [51, -130.34, 160.34, -62, -32.361, 12.361, 1], 1e-4
    )


def test_the_generator_and_its_entry_points(tmp_path):
    assert issubclass(codegen.BuildError, RuntimeError)
    for name, text in codegen.generate(dim=2, degree=1, isa="portable").items():
        (tmp_path / name).write_text(text)
    sources = ROOT / "tests" / "released_entry_points.c", "ghostcut_2d_q1_portable.c"
    succeeds(run(["cc", "-Wall", "-Werror", "-I.", *sources, "-o", "program"], cwd=tmp_path))
    lines = succeeds(run(["./program"], cwd=tmp_path)).splitlines()
    expected = {"interior": 1, "interior_run": 2, "cut": 1 / 3, "apply": 1 + 1 / 3 + 4}
    expected |= {"ghost_x": 4, "ghost_y": 4, "partial_x": 2, "partial_y": 2, "blocks": 3 * 2 / 4}
    expected |= {"integrate_nodal": 1, "integrate_moment": 1.5, "value": 1.25, "slope_y": 2}
    expected |= {"nodes": 1, "moment_points": 0.5, "mass": 1 / 3, "stiffness": 1, "jumps": -2}
    expected |= {"to_gauss": 0.5, "second_derivative": 0, "moment_second_derivative": -8}
    found = {name: float(value) for name, value in map(str.split, lines)}
    assert found == approx(expected | {"flops_are_counted": 1}, abs=1e-14)


def test_the_generators_command_line(tmp_path):
    words = shlex.split("--degrees 1 --dims 2,3 --isa avx2,portable --jobs 1 --no-compile --out")
    succeeds(python("-m", "codegen", *words, tmp_path))
    names = {
        f"ghostcut_{d}d_q1_{isa}.{e}" for d in "23" for isa in ("avx2", "portable") for e in "ch"
    }
    assert {path.name for path in tmp_path.iterdir()} == names
    assert "void partial_ghost_3d_q1_z_avx2(" in (tmp_path / "ghostcut_3d_q1_avx2.h").read_text()


def test_the_solvers_command_line(A, tmp_path):
    words = shlex.split(
        "-m runtime solve --domain 1-x^2-y^2 --inside positive --box -1.05 1.05 -1.05 1.05 "
        "--cells 16 16 --dim 2 --degree 2 --kappa 2 --reaction 3 --f 8+3(2-x^2-y^2) --g 1 "
        f"--exact 2-x^2-y^2 --rtol 1e-11 --isa {A.isa} --json --output u.vtu"
    )
    report = json.loads(succeeds(python(*words, cwd=tmp_path)))
    expected = {"dim": 2, "cells": [16, 16], "degree": 2, "isa": A.isa, "ranks": 1, "n_dofs": 929}
    expected |= {"n_interior_cells": 156, "n_cut_cells": 60, "n_ghost_faces": 116}
    expected |= {"volume": approx(pi), "area": approx(2 * pi), "converged": True, "output": "u.vtu"}
    assert {name: report[name] for name in expected} == expected and (tmp_path / "u.vtu").exists()
    assert report["l2_error"] < 1e-8 and report["relative_residual"] <= 1e-11
    assert min(report[name] for name in ("iterations", "setup_seconds", "solve_seconds")) > 0
    assert python(*words, "-o", "u.txt").returncode == 2
    assert python(*words, "-o", "no/such/u.vtu").returncode == 1
