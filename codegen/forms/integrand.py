"""From a form's map to what each of its kernels integrates."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import sympy
from sympy import Expr, Matrix

from .equations import Fields, Form
from .polynomial import Polynomial, collect, from_sympy

Entry = tuple[int, int]  # a component, and 0 for its value or 1 + axis for a unit-cell derivative
Quantity = tuple[tuple[Entry, Polynomial], ...]  # a linear combination of entries
Product = tuple[int, Expr, Expr]  # a field, and what it multiplies of v and of u


@dataclass(frozen=True)
class Integrand:
    """Σ weight data[field] tests[r](v) trials[s](u) over `terms` of (field, r, s, weight).

    The field after the last has no data, and reads as ones.
    """

    components: int
    fields: int
    tests: tuple[Quantity, ...]
    trials: tuple[Quantity, ...]
    terms: tuple[tuple[int, int, int, int], ...]

    def coefficients(self) -> dict[tuple[int, Entry, Entry], Polynomial]:
        """By field, entry of v and entry of u."""
        found = defaultdict(list)
        for field, r, s, weight in self.terms:
            for (test, left), (trial, right) in product(self.tests[r], self.trials[s]):
                for (p, a), (q, b) in product(left, right):
                    powers = tuple(i + j for i, j in zip(p, q, strict=True))
                    found[field, test, trial].append((powers, weight * a * b))
        return {key: collect(terms) for key, terms in found.items()}


def derive(form: Form, kernel: str, dim: int) -> Integrand:
    point = _Point(form, dim)
    if kernel in ("fixed", "slip"):
        fields, products = point.fixed() if kernel == "fixed" else point.slip()
        # The terms with a normal follow those of the penalty, and are subtracted.
        penalties = 1 if kernel == "fixed" else dim * (dim + 1) // 2
        return point.integrand(fields, products, penalties)
    whole = kernel != "cut"
    groups = form.whole_cell_kernels[kernel] if whole else (form.parameters,)
    measure = sympy.prod(point.sides) if whole else sympy.S.One
    return point.integrand(len(groups), list(point.volume(groups, measure)), len(groups) + 1)


class _Point:
    """The form's map at one point, in terms of values and derivatives on the unit cell."""

    def __init__(self, form: Form, dim: int) -> None:
        self.dim, self.components = dim, form.components(dim)
        self.parameters = {name: sympy.Symbol(f"p_{name}") for name in form.parameters}
        self.sides = sympy.symbols(f"h:{dim}")
        self.jet = Matrix(self.components, dim + 1, lambda i, a: sympy.Symbol(f"u{i}_{a}"))
        self.physical = self.jet * sympy.diag(1, *(1 / h for h in self.sides))
        u, gradient = self.physical[:, 0], self.physical[:, 1:]
        source, flux = form.pointwise(u, gradient, *self.parameters.values())
        if [getattr(part, "shape", None) for part in (source, flux)] != [u.shape, gradient.shape]:
            raise ValueError(f"form {form.name!r} must return matrices shaped like u and ∇u")
        self.image = Matrix.hstack(Matrix(source), Matrix(flux)).expand()
        self._check_linear(form.name)

    def volume(self, groups: Fields, measure: Expr) -> Iterator[Product]:
        """Entries of v that meet the same expression of u are summed: so a strain is symmetric."""
        constant = tuple(set(self.parameters).difference(*groups))
        for field, group in enumerate((*groups, constant)):
            others = {symbol: 0 for name, symbol in self.parameters.items() if name not in group}
            tests = defaultdict(list)
            for test, trial in zip(self.physical, self.image.subs(others), strict=True):
                if trial != 0:
                    tests[trial].append(test)
            for trial, parts in tests.items():
                yield field, *self._one_sided(sympy.Add(*parts), measure * trial)

    def fixed(self) -> tuple[int, list[Product]]:
        products = [(0, u, u) for u in self.jet[:, 0]]
        for i, axis in product(range(self.components), range(self.dim)):
            products += self._both_ways(1 + axis, i, self.image[i, 1 + axis])
        return 1 + self.dim, products

    def slip(self) -> tuple[int, list[Product]]:
        axes, u = range(self.dim), self.jet[:, 0]
        monomials = [m for order in (2, 3) for m in combinations_with_replacement(axes, order)]

        def field(*normals: int) -> int:
            return monomials.index(tuple(sorted(normals)))

        products = [(field(i, j), u[i], u[j]) for i, j in product(axes, repeat=2)]
        for i, j, k in product(axes, repeat=3):
            products += self._both_ways(field(i, j, k), i, self.image[j, 1 + k])
        return len(monomials), products

    def integrand(self, fields: int, products: list[Product], positive: int) -> Integrand:
        """The products of the first `positive` fields are added, and the rest subtracted."""
        tests: dict[Expr, int] = {}
        trials: dict[Expr, int] = {}
        weights: Counter[tuple[int, int, int]] = Counter()
        for field, test, trial in products:
            r, s = tests.setdefault(test, len(tests)), trials.setdefault(trial, len(trials))
            weights[field, r, s] += 1 if field < positive else -1
        return Integrand(
            self.components,
            fields,
            tuple(map(self._quantity, tests)),
            tuple(map(self._quantity, trials)),
            tuple((*key, weight) for key, weight in weights.items()),
        )

    def _both_ways(self, field: int, component: int, flux: Expr) -> list[Product]:
        value = self.jet[component, 0]
        return [] if flux == 0 else [(field, value, flux), (field, flux, value)]

    def _one_sided(self, test: Expr, trial: Expr) -> tuple[Expr, Expr]:
        """The same product, with a coefficient of 1 where that saves a multiplication."""
        used = [u for u in self.jet if trial.has(u)]
        if len(used) == 1:
            return sympy.expand(test * trial.diff(used[0])), used[0]
        scale = next(test.diff(v) for v in self.jet if test.has(v))
        return sympy.expand(test / scale), sympy.expand(trial * scale)

    def _quantity(self, expression: Expr) -> Quantity:
        variables = (*self.parameters.values(), *self.sides)
        return tuple(
            (divmod(index, self.dim + 1), from_sympy(expression.diff(u), variables))
            for index, u in enumerate(self.jet)
            if expression.has(u)
        )

    def _check_linear(self, name: str) -> None:
        pairs = list(product(self.jet, self.parameters.values()))
        for entry in self.image:
            weights = [entry.diff(u, p) for u, p in pairs]
            rebuilt = sum(w * u * p for w, (u, p) in zip(weights, pairs, strict=True))
            constant = all(w.free_symbols <= set(self.sides) for w in weights)
            if not constant or sympy.expand(entry - rebuilt) != 0:
                raise ValueError(
                    f"form {name!r} must be linear in the unknown and in its parameters, "
                    "with no other symbol"
                )
        if self.image.is_zero_matrix:
            raise ValueError(f"form {name!r} is zero")
