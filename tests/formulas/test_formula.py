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
        ("sin(3x) cos(2y) + 2(x+1) + x^2 y", np.sin(3 * x) * np.cos(2 * y) + 3.4 + x * x * y),
        ("x[0]^2 + 2x[1] - x[2]", x**2 + 2 * y - z),
        ("x(1 - x) + y(0.5)", x * (1 - x) + y / 2),
        ("e^(-2x) + e^x sin(y) + e^-x^2", np.exp(-2 * x) + np.exp(x) * np.sin(y) + np.exp(-x * x)),
        ("2pi^2sin(x) + 10^-3 x + √2 y", 2 * np.pi**2 * np.sin(x) + x / 1000 + 2**0.5 * y),
        ("x^2(1-x) + (x+1)^2y + e^{2x}y", x * x * 0.3 + 1.7**2 * y + np.exp(2 * x) * y),
        ("max(0,1-x) + min(x-1,0) + hypot(x,0.5,1)", (x * x + 1.25) ** 0.5),
        ("x.^2.*y./z + 2.^x", x * x * y / z + 2**x),
        ("np.sin(np.pi*x) + math.fabs(y) + numpy.power(z, 2)", np.sin(np.pi * x) + 0.4 + z * z),
        ("log10(z) + log2(x) + sign(y) + sign(x - 0.7)", np.log10(z) + np.log2(x) - 1),
        ("cot(x) sec(y) + clip(z, 0, 1) + heaviside(x)", 1 / np.tan(x) / np.cos(y) + 2),
        (r"$\frac{1}{2}x^{2} \cdot \sin\left(\pi y\right)$", x * x / 2 * np.sin(np.pi * y)),
        ("𝑥² + 𝜋𝑦 － （ｚ）", x * x + np.pi * y - z),
        ("where(x < 0, 1, 2) + if(y < 0, 10, 20)", 12),
        ("1 if x < 0 else 2 if y < 0 else 3", 2),
        ("x > 1 ? 1 : (y > 0) || z > 0 ? 2 : 3", 2),
        ("(x <= 0.7).*3 + (x < 0.7) + 5(0 < x < 1 && not y > 0)", 8),
        ("where(y > 0, sqrt(y), 4)", 4),
        ("0 < x < 1", -0.3),
        ("(x > 1) | (y > 0) or z < 1 and x < 1", 0.3),
        ("1 < 2", -1),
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
        ("1/2x", 4, r"1/\(2x\) or \(1/2\)\*x"),
        ("e^-2x", 5, r"e\^\(-2x\) or \(e\^-2\)\*x"),
        ("e^-2 x", 6, "ambiguous"),
        ("e^xy", 4, "ambiguous"),
        ("2^3x", 4, "ambiguous"),
        ("√2x", 3, r"√\(2x\) or \(√2\)\*x"),
        ("hypot(x-0,5, y)", 10, "0.5 for a decimal comma or '0, 5'"),
        ("atan2(y,x-0,5)", 12, "decimal comma"),
        ("x(1)^2", 1, r"as x, y or z or the product as x\*\(1\)"),
        ("x[1]^2 + x[2]^2", 1, "write y or x"),
        ("x[0] + x[3]", 8, "ambiguous"),
        ("y[0]", 1, "ambiguous"),
        (r"\sqrt[3]{x}", 1, "as a power"),
        ("sin^2(x)", 4, r"sin\(x\)\^2"),
        ("r - 1", 1, "hypot"),
        ("where(x, 1, 2)", 7, "a condition"),
        ("(x < 0 | y < 0)", 12, "'or'"),
        ("(x == 0) y", 4, "condition"),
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
    + ["x/y", "x^3 - y^2", "x^-2", "y^-1", "x^0.7", "x^y", "atan2(y, x)", "min(x, y) max(x, -y)"]
    + ["cos(6 atan(y/x))", "(x/y)^2", "tan(x)^-2", "x sign(y)", "where(x < y, x, y^2)"],
)
def test_interval_bounds_enclose_the_values(text):
    rng, formula = np.random.default_rng(0), parse(text, "f")
    lower, size = rng.uniform(-3, 3, (2, 500)), rng.uniform(0, 1, (2, 500)) ** 3 * 3
    with np.errstate(all="ignore"):
        low, high = enclose(formula, list(zip(lower, lower + size, strict=True)))
    values = formula(*(lower[:, None] + size[:, None] * rng.uniform(size=(2, 50, 500))))
    known = ~np.isnan(low) & ~np.isnan(high)
    assert known.sum() > 30
    assert ((values >= low - 1e-12) & (values <= high + 1e-12))[:, known].all()
