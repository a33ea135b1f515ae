"""A form's kernel as C: derive, lower, render."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..ir import count_flops
from ..render import environment, literal
from .batch import Batch
from .gauss import gauss
from .integrand import Integrand, derive
from .modal import modal
from .moments import moments
from .polynomial import Polynomial

if TYPE_CHECKING:
    from .library import FormLibrary

# Beyond this degree the matrix between modes is no cheaper than Gauss points, and much more code.
LAST_MODAL_DEGREE = 4


def form_files(library: "FormLibrary") -> dict[str, str]:
    spec, whole = library.spec, library.kernel in library.form.whole_cell_kernels
    integrand = derive(library.form, library.kernel, spec.dim)
    batch = Batch(integrand, spec, library.isa.lanes, whole)
    if library.kernel == "interior" and spec.degree <= LAST_MODAL_DEGREE:
        modal(batch)
    else:
        (gauss if whole else moments)(batch)
    stages = batch.stages()
    width = len(library.form.parameters) + spec.dim
    context = {
        "library": library,
        "spec": spec,
        "isa": library.isa,
        "arrays": batch.program.arrays,
        "stages": stages,
        "whole": whole,
        "flops": sum(count_flops(body) for in_run, body in stages if not in_run),
        "fields": integrand.fields,
        "constant": any(term[0] == integrand.fields for term in integrand.terms),
        "points": (spec.nodes if whole else spec.points) ** spec.dim,
        "tables": {
            "factors": _table(enumerate(batch.factors), width),
            "coefficients": _table(_flat_coefficients(integrand, spec.dim), width),
        },
    }
    return {
        f"{library.name}.{kind}": environment()
        .get_template(f"forms/form.{kind}.j2")
        .render(context)
        for kind in "hc"
    }


def _flat_coefficients(integrand: Integrand, dim: int) -> Iterable[tuple[int, Polynomial]]:
    shape = (integrand.fields + 1, *(integrand.components, dim + 1) * 2)
    for (field, test, trial), polynomial in sorted(integrand.coefficients().items()):
        yield int(np.ravel_multi_index((field, *test, *trial), shape)), polynomial


def _table(polynomials: Iterable[tuple[int, Polynomial]], width: int) -> list[list[object]]:
    rows = [[i, literal(weight), *powers] for i, terms in polynomials for powers, weight in terms]
    return rows or [[0] * (2 + width)]  # C has no empty arrays
