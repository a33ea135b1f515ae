"""Level sets with jumps, poles, clamps and points without a value, in [-1, 1]^d."""

from math import pi, sqrt

import numpy as np
import pytest
from hard_cases import opaque
from helpers import cube

from runtime import Ball, Box, CutOperator, Grid, LevelSet

pytestmark = pytest.mark.filterwarnings("ignore:CutOperator joins")  # nothing here is solved

DISK = Ball((0, 0), 0.8)
BOX = "hypot(max(|x|-.6,0),max(|y|-.4,0)) + min(max(|x|-.6,|y|-.4),0)"
BRICK = "hypot(max(|x|-.6,0),max(|y|-.4,0),max(|z|-.5,0)) + min(max(|x|-.6,|y|-.4,|z|-.5),0)"
SPIRAL = ((0.5 + 0.1 * pi) ** 3 - (0.5 - 0.1 * pi) ** 3) / 0.6
SINC = 1.895494267033981  # sin(t) / t = 1/2
CASES = {
    "across the cut": (DISK & LevelSet("abs(atan2(y,x)) > 2"), 0.64 * (pi - 2), 1.6 * (pi - 1)),
    "up to the cut": (DISK & LevelSet("atan2(y,x) > 2"), 0.32 * (pi - 2), 0.8 * pi),
    "traced": (DISK & LevelSet(lambda x, y: np.arctan2(y, x) + 2), 0.32 * (pi - 2), 0.8 * pi),
    "two wedges": (DISK & LevelSet("atan(y/x) > 1"), 0.32 * (pi - 2), 0.8 * pi + 1.6),
    "spiral": (LevelSet("hypot(x,y) < .5 + .1 atan2(y,x)"), SPIRAL, None),
    "pole": (LevelSet("1/x < 2"), 3, 4),
    "quotient": (LevelSet("y/x < 1"), 3, 2 + sqrt(8)),
    "poles of tan": (LevelSet("tan(3x) < 1"), 4 - pi / 3, 8),
    "even poles": (LevelSet("tan(3x)^2 < 1"), 4 - 2 * pi / 3, 8),
    "pole inside": (LevelSet("1/(x^2+y^2) > 4"), pi / 4, pi),
    "no pole": (LevelSet("sin(5x)/x > 2.5"), 0.8 * SINC, 4),
    "sign": (LevelSet("sign(x^2+y^2-.25)"), pi / 4, pi),
    "step": (LevelSet("y < (x < .1 ? .3 : -.3)"), 2.06, 2.6),
    "box": (LevelSet(BOX), 0.96, 4),
    "two boxes": (
        LevelSet(f"min({BOX}, {BOX.replace('.6', '.1').replace('.4', '.7')})"),
        1.08,
        5.2,
    ),
    "rounded box": (LevelSet(BOX + " - .2"), 1.76 + 0.04 * pi, 4 + 0.4 * pi),
    "flower": (LevelSet("sqrt(x^2+y^2)-.5-.2cos(6atan(y/x))"), 0.27 * pi, None),
    "sampled flower": (
        opaque(lambda x, y: np.hypot(x, y) - 0.5 - 0.2 * np.cos(6 * np.arctan(y / x))),
        0.27 * pi,
        None,
    ),
    "no value outside": (
        LevelSet("y < sqrt(x)") & Box((0.05, -0.5), (0.8, 2)),
        0.375 + 2 / 3 * (0.8**1.5 - 0.05**1.5),
        None,
    ),
}


@pytest.mark.parametrize("cells", [7, 10])
@pytest.mark.parametrize("name", CASES)
def test_only_a_change_of_sign_is_boundary(name, cells):
    domain, volume, area = CASES[name]
    A = CutOperator(cube(2, cells), domain, 2)
    assert A.volume == pytest.approx(volume, rel=2e-8)
    assert area is None or A.area == pytest.approx(area, rel=2e-8)


@pytest.mark.parametrize(
    "text, volume, area",
    [
        (BRICK, 0.96, 5.92),
        ("abs(atan2(y,x)) > 3pi/4", 2, 4 * sqrt(2)),
        ("1/z < 2", 6, 8),
        ("where(z < .1, |x| - .5, |x| - .3)", 3.28, 8.8),
    ],
)
def test_planar_cases_in_3d_are_exact(text, volume, area):
    A = CutOperator(cube(3, 7), LevelSet(text), 1)
    assert (A.volume, A.area) == pytest.approx((volume, area), rel=1e-12)


@pytest.mark.parametrize("d, cells, rate", [(3, 16, 100), (3, 4, 100), (2, 16, 2000)])
def test_a_grid_far_too_coarse_is_refused(d, cells, rate):
    text = "sin(Wx)cos(Wy) + sin(Wy)cos(Wz) + sin(Wz)cos(Wx)".replace("W", str(rate))
    with pytest.raises(ValueError, match="too coarse for the shape"):
        CutOperator(Grid((0,) * d, (1,) * d, cells), LevelSet(text.replace("z", "xz"[d - 2])), 1)


def test_fine_stripes_that_can_be_integrated_are():
    A = CutOperator(Grid((0, 0), (1, 1), 8), LevelSet("sin(20 pi (x + y) + 1)"), 1)
    assert A.volume == pytest.approx(0.5, rel=1e-8)


def test_rough_samples_on_a_coarse_grid_are_not_refused():
    noise = np.random.default_rng(0).normal(size=(33, 65))
    domain = LevelSet(np.vstack([noise, -noise[::-1]]), lower=(-1, -1), upper=(1, 1))
    assert CutOperator(cube(2, 2), domain, 1).volume == pytest.approx(2, rel=1e-3)
