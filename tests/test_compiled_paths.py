"""Short runs through all of the C, which `make sanitize` repeats under ASan and UBSan.

Sanitised builds are slow, so the degrees are the fewest that reach every kind of load and store.
"""

import numpy as np
import pytest
from hard_cases import curved, planar
from helpers import cube, off_centre_ball

from codegen import available_isas
from runtime import CutOperator, GhostcutWarning, LevelSet, solve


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
