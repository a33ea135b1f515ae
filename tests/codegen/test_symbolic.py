import mpmath
import numpy as np
import plain
import pytest
import sympy
from sympy import Matrix, Rational

from codegen import symbolic
from codegen.selection import choose_isa
from codegen.spec import KernelSpec
from runtime.base.native import Kernels


def numeric(matrix):
    return np.array(matrix.evalf(30), dtype=float)


def test_low_degrees_have_their_textbook_matrices():
    assert symbolic.mass_matrix(1) == Matrix([[2, 1], [1, 2]]) / 6
    assert symbolic.mass_matrix(2) == Matrix([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
    assert symbolic.stiffness_matrix(2) == Matrix([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
    assert symbolic.nodes(3)[1] == Rational(1, 2) - sympy.sqrt(5) / 10


def test_ghost_matrix_is_that_of_deal_ii():
    assert symbolic.ghost_matrix(1) == Matrix([1, -2, 1]) * Matrix([1, -2, 1]).T
    matrix = symbolic.ghost_matrix(3)
    published = [51, -130.34, 160.34, -62, -32.361, 12.361, 1]
    np.testing.assert_allclose(numeric(matrix)[0], published, rtol=5e-5)
    assert matrix[3, 3] == 244
    assert matrix == sum((symbolic.penalty_matrix(3, j) for j in (1, 2, 3)), sympy.zeros(7))


@pytest.mark.parametrize("k", range(1, 9))
def test_matrices_are_exact_and_agree_with_quadrature(k):
    mass = symbolic.mass_matrix(k)
    stiffness = symbolic.stiffness_matrix(k)
    jumps = symbolic.jump_matrix(k)
    assert any(m.has(sympy.Float) for m in (mass, stiffness, jumps)) == (k > 6)
    assert abs(sympy.N(sum(mass) - 1, 60)) < 1e-47
    points, weights = plain.gauss([0], [1], k + 1)
    for matrix, order in ((mass, 0), (stiffness, 1)):
        values = plain.shapes(k, points, [order])
        np.testing.assert_allclose(numeric(matrix), values.T * weights @ values, atol=1e-12)
    nodes = np.array(symbolic.nodes(k), dtype=float)
    both = np.r_[nodes - 1, nodes[1:]]
    kinks = np.maximum(both[:, None], 0) ** np.arange(1, k + 1)
    np.testing.assert_allclose(numeric(jumps) @ kinks, np.eye(k), atol=1e-10)


@pytest.mark.parametrize("k", [3, 6, 8])
def test_compiled_constants_are_correctly_rounded(k):
    kernels = Kernels(KernelSpec(2, k), choose_isa())
    for table, exact in (
        (kernels.mass, symbolic.mass_matrix(k)),
        (kernels.jumps, symbolic.jump_matrix(k)),
    ):
        with mpmath.workdps(60):
            errors = [
                abs(mpmath.mpf(a) - b.evalf(50)) for a, b in zip(table.flat, exact, strict=True)
            ]
        assert (np.array(errors, dtype=float) <= abs(np.spacing(table.ravel())) / 2).all()


@pytest.mark.parametrize("degree", [0, 9, 2.0, True])
def test_other_degrees_are_refused(degree):
    with pytest.raises((ValueError, TypeError), match="degree"):
        symbolic.lagrange_basis(degree)
