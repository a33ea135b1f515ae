import numpy as np
import pytest
from helpers import cube

from runtime import Ball, CutOperator, LevelSet

REDUCING = [
    lambda *x: np.linalg.norm(x) - 0.5,
    lambda *x: x[0] - np.linalg.norm(x),
    lambda *x: np.max(x) - 0.5,
    lambda *x: np.minimum(x[0], np.sum(np.square(x)) - 0.25),
    lambda *x: x[1] / abs(x[0]).max(),
    lambda *x: x[0] - x[1].mean(),
]


def ball(d):
    return CutOperator(cube(d, 4), Ball((0.1,) * d, 0.8), 1)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("function", REDUCING)
def test_a_function_that_reduces_over_the_points_is_refused(d, function):
    A = ball(d)
    for use in (
        lambda: CutOperator(A.grid, LevelSet(function), 1),
        lambda: A.rhs(function),
        lambda: A.rhs(0, function),
        lambda: A.l2_error(A.interpolate(0), function),
        lambda: A.interpolate(function),
    ):
        with pytest.raises(ValueError, match="must not reduce.*axis=0"):
            use()


def test_constant_noisy_and_random_functions_are_not_taken_for_reducing():
    A, rng = ball(2), np.random.default_rng(0)
    assert A.integrate(lambda x, y: 1.0) == pytest.approx(0.64 * np.pi)
    assert A.integrate(lambda *x: np.linalg.norm(x, axis=0) ** 2) == pytest.approx(
        A.integrate("x^2 + y^2")
    )
    assert A.interpolate(lambda x, y: rng.random(x.shape)).std() > 0.1

    def zero_on_the_boundary(x, y):  # whose rounding depends on the length, as BLAS's may
        return np.hypot(x - 0.1, y - 0.1) - 0.8 + 1e-16 * (len(x) == 1)

    assert abs(A.rhs(0, zero_on_the_boundary)).max() < 1e-12


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("change", [1e-4, 0.3])
def test_a_black_box_must_stay_as_it_was_at_set_up(d, change):
    radius = [0.7]
    A = CutOperator(cube(d, 4), LevelSet(lambda *x: np.linalg.norm(x, axis=0) - radius[0]), 1)
    radius[0] += change
    try:
        moment = A.rhs(lambda *x: np.exp(x[0] * 0), 0).sum()
    except ValueError as error:
        assert "has changed" in str(error)
    else:
        assert moment == pytest.approx(A.volume, rel=1e-9)
    radius[0] = 0.7
    assert A.rhs("1 + x").sum() == pytest.approx(A.volume, rel=1e-9)


@pytest.mark.parametrize(
    "build",
    [
        lambda grey: LevelSet(grey - 128, lower=(0, 0), spacing=1),
        lambda grey: LevelSet(list(grey - 128), lower=(0, 0), spacing=1, inside="positive"),
        lambda grey: CutOperator(cube(2, 2), LevelSet(lambda x, y: grey[0, 1 * (x > 0)] - 128), 1),
    ],
)
def test_unsigned_values_are_refused(build):
    with pytest.raises(ValueError, match=r"unsigned.*astype\(float\)"):
        build(np.array([[10, 200], [10, 200]], np.uint8))


def test_a_function_may_change_its_arguments():
    def shifted(x, y):
        x += 2
        return np.sqrt(x - 1.5 * (y > 0.9))

    A = CutOperator(cube(2, 12), Ball((0, 0), 0.8), 2)
    assert np.array_equal(A.rhs(shifted, shifted), A.rhs(*[lambda x, y: np.sqrt(x + 2)] * 2))
    with pytest.raises(ValueError, match=r"NaN at \(-0\.[5-9]"):
        CutOperator(A.grid, Ball((-0.5, 0.5), 0.48), 2).rhs(shifted)
