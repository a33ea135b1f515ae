import numpy as np
import pytest

from runtime.formulas.enclosure import enclose
from runtime.formulas.expression import FUNCTIONS
from runtime.formulas.parser import parse

x, y, z = 0.7, -0.4, 1.3


@pytest.mark.parametrize(
    "text, value",
    [
        ("x^2 + y**2", x**2 + y**2),
        ("\ufeff 2X\u00a0−\t3Y\r\n", 2 * x - 3 * y),
        ("2pi x + π + PI", 2 * np.pi * x + 2 * np.pi),
        ("2πx", 2 * np.pi * x),
        ("-x^2", -(x**2)),
        ("2^-x^2", 2 ** -(x**2)),
        ("x^2y", x**2 * y),
        ("x² + y³ + z⁻¹", x**2 + y**3 + 1 / z),
        ("3xyz", 3 * x * y * z),
        ("(x + 1)(y - 1)[z]", (x + 1) * (y - 1) * z),
        ("Sin(x)cos(y) × 2·z", np.sin(x) * np.cos(y) * 2 * z),
        ("x - y - z", x - y - z),
        ("x / y / z * 2", x / y / z * 2),
        ("1e-3 + .5 + 2. + 1E−2 + 2e", 2.511 + 2 * np.e),
        ("2|y| + ||y| - 1|", 0.8 + 0.6),
        ("√x + ln(z) + hypot(x, y, z)", x**0.5 + np.log(z) + (x * x + y * y + z * z) ** 0.5),
        ("min(x, y, z) + arctan2(y, x)", y + np.arctan2(y, x)),
        ("x ≥ 2y", 2 * y - x),
        ("x^2 = 1", x**2 - 1),
        ("+".join(["x"] * 4000), 4000 * x),
    ],
    ids=lambda value: str(value)[:30],
)
def test_formulas_as_people_type_them(text, value):
    assert parse(text, "f", relation=True)(x, y, z) == pytest.approx(value)


@pytest.mark.parametrize(
    "text, column, cause",
    [
        ("", 1, "the end"),
        ("x + * y", 5, "'\\*'"),
        ("sin(x", 6, r"'\)'"),
        ("x + foo(y)", 5, "unknown name 'foo'"),
        ("x2 + y2", 1, "unknown name"),
        ("x - 0,5", 6, "decimals take a point"),
        ("1/2x", 4, "ambiguous"),
        ("2 3", 3, "an operator"),
        ("sin x", 5, "after sin"),
        ("sin(x, y)", 1, "2 argument"),
        ("x + 9^9^9^9", 8, "finite"),
        ("x/0", 3, "finite"),
        ("x < 1", 3, "an operator"),
        ("__import__('os').getcwd()", 1, "unknown name"),
        ("x.real", 2, r"'\.'"),
        ("(" * 60 + "x" + ")" * 60, 51, "limit of 50"),
        ("-" * 9000 + "x", 51, "limit of 50"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_are_pointed_at(text, column, cause):
    with pytest.raises(ValueError, match=f"^f: .*{cause}.*column {column}\n") as caught:
        parse(text, "f")
    _, shown, caret = str(caught.value).split("\n")
    assert shown[len(caret) - 1 : len(caret)] == text[column - 1 : column]


@pytest.mark.parametrize(
    "text, cause",
    [("x+" * 10**6, "limit is 10,000"), ("x/" * 200 + "x", "deep")],
    ids=["long", "deep"],
)
def test_limits(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, "f")


@pytest.mark.parametrize(
    "text",
    [f"{name}(x y + 0.3)" for name in FUNCTIONS]
    + ["x/y", "x^3 - y^2", "x^-2", "y^-1", "x^0.7", "x^y", "atan2(y, x)", "min(x, y) max(x, -y)"],
)
def test_interval_bounds_enclose_the_values(text):
    rng, formula = np.random.default_rng(0), parse(text, "f")
    lower, size = rng.uniform(-3, 3, (2, 500)), rng.uniform(0, 1, (2, 500)) ** 3 * 3
    with np.errstate(all="ignore"):
        low, high = enclose(formula, list(zip(lower, lower + size, strict=True)))
    values = formula(*(lower[:, None] + size[:, None] * rng.uniform(size=(2, 50, 500))))
    known = ~np.isnan(low + high) if "^" not in text else ~np.isnan(low) & ~np.isnan(high)
    assert known.sum() > 30
    assert ((values >= low - 1e-12) & (values <= high + 1e-12))[:, known].all()
