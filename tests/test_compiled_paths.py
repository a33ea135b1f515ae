"""Short runs through all of the C, which `make sanitize` repeats under ASan and UBSan.

Sanitised builds are slow, so the degrees are the fewest that reach every kind of load and store.
"""

import numpy as np
import pytest
from gaps import maze, unit_grid
from hard_cases import curved, planar
from helpers import cube, off_centre_ball

from codegen import available_isas
from runtime import Box, CutOperator, Diffusion, GhostcutWarning, LevelSet, solve


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize(
    "k, cells", [(1, (150, 131)), (4, (43, 30)), (1, (27, 15, 14)), (2, (23, 9, 8))]
)
def test_a_plane_is_solved_exactly_through_every_kernel(k, cells, isa):
    A = off_centre_ball(len(cells), k, cells, isa=isa)
    result = solve(A, A.rhs(0, "1 + x - 2y"), rtol=1e-12)
    assert result.iterations > 2  # so there were coarse levels
    assert A.l2_error(result.u, "1 + x - 2y") < 1e-8
    np.testing.assert_allclose(A.gradient(result.u, [0.1] * len(cells))[:2], (1, -2), atol=1e-6)


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("d, k, cells", [(2, 1, 70), (3, 2, 6)])
def test_a_plane_is_solved_exactly_on_split_cells(d, k, cells, isa):
    A = Diffusion(unit_grid(d, cells), maze(d) & Box((0.03,) * d, (0.97,) * d), k, isa=isa)
    assert A._operator.mesh.listed.size
    assert A.l2_error(solve(A, A.rhs(0, "1 + x - 2y"), 1e-12).u, "1 + x - 2y") < 1e-8


@pytest.mark.parametrize("isa", available_isas())
def test_blocks_are_solved_in_every_precision(isa):
    """The thinner a sheet, the worse its blocks' condition, and the more bits they need."""
    sizes = set()
    for thickness in (0.3, 1e-2, 1e-4):
        sheet = Box((0.03, 0.03, 0.43), (0.97, 0.97, 0.43 + thickness))
        A = Diffusion(unit_grid(3, 9), sheet, 2, isa=isa)
        assert A.l2_error(solve(A, A.rhs(0, "x - y"), 1e-12).u, "x - y") < 1e-7 * A.volume**0.5
        sizes |= {
            int(batch[0]) for _, batch in A.preconditioner()._levels[0].smoother._exact._factors
        }
    assert sizes == {2, 4, 8}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kind", [planar, curved])
def test_hard_shapes_are_measured(d, kind):
    for domain, volume, _ in kind(d).values():
        assert CutOperator(cube(d, 8), domain, 1, isa="portable").volume == pytest.approx(volume)


def test_a_level_set_with_no_height_direction_is_measured():
    domain = LevelSet(lambda *x: abs(np.stack(x)).sum(axis=0) - 0.7).translate((0.1, 0.07, 0.03))
    with pytest.warns(GhostcutWarning, match="lost order"):
        A = CutOperator(cube(3, 3), domain, 1, isa="portable")
    assert A.volume == pytest.approx(4 / 3 * 0.7**3, rel=1e-2)
