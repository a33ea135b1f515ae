"""A part clamped at its base under its own weight, from the file to the answer, beside mlhp.

python -m benchmarks.elasticity PART.stl [--cells 24] [--degree 2] [--rounds 3]
"""

import argparse
import importlib
import importlib.util
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import ghostcut as gc

from .timing import race, random_vector, timed

POISSON, RTOL = 0.3, 1e-8  # Young's modulus and the weight of a unit volume are 1
_PENALTY, _FICTITIOUS = 1e5, 1e-5  # for mlhp, as in its own example on an STL file


@dataclass(frozen=True)
class Answer:
    unknowns: int
    iterations: int
    volume: Callable[[], float]  # as its quadrature has it; not part of the time
    compliance: float


def on_its_base(part: gc.Domain) -> gc.Domain:
    return part.mark("base", gc.HalfSpace(part.bounds()[0], (0, 0, 1)))


def by_ghostcut(path: str, grid: gc.Grid, degree: int) -> Answer:
    part, boundary = on_its_base(gc.read_surface(path)), {"base": gc.Dirichlet()}
    S = gc.Elasticity(grid, part, degree, young=1, poisson=POISSON, boundary=boundary)
    b = S.rhs(f=(0, 0, -1))
    result = gc.solve(S, b, RTOL)
    return Answer(S.n_dofs, result.iterations, lambda: S.volume, float(b @ result.u))


def by_mlhp(path: str, grid: gc.Grid, degree: int) -> Answer:
    """The finite cell method, with moment fitting, a penalty on the base, and Schwarz's blocks."""
    mlhp: Any = importlib.import_module("mlhp")
    surface = mlhp.readStl(path)
    inside = mlhp.rayIntersectionDomain(surface)
    cells = mlhp.makeGrid(grid.cells, np.subtract(grid.upper, grid.lower).tolist(), grid.lower)
    active = mlhp.makeFilteredGrid(cells, domain=inside, nseedpoints=degree + 2)
    mesh = mlhp.makeRefinedGrid(active)
    basis = mlhp.makeHpTensorSpace(mesh, degree, nfields=3)
    matrix = mlhp.allocateSparseMatrix(basis)
    load, vector = mlhp.allocateRhsVector(matrix), partial(mlhp.vectorField, 3)

    level = surface.boundingBox()[0][2] + 1e-6 * grid.spacing[2]
    base = mlhp.filterSimplexMesh(surface, mlhp.implicitFunction(3, f"z < {level}"))
    clamp = mlhp.l2BoundaryIntegrand(vector([_PENALTY] * 3), vector([0.0] * 3))
    on_base = mlhp.simplexQuadrature(*mlhp.intersectWithMesh(base, mesh))
    mlhp.integrateOnSurface(basis, clamp, [matrix, load], on_base)

    material = mlhp.isotropicElasticMaterial(*(mlhp.scalarField(3, x) for x in (1.0, POISSON)))
    body = mlhp.staticDomainIntegrand(mlhp.smallStrainKinematics(3), material, vector([0, 0, -1.0]))
    rule = mlhp.momentFittingQuadrature(inside, depth=degree, epsilon=_FICTITIOUS)
    mlhp.integrateOnDomain(basis, body, [matrix, load], quadrature=rule)
    schwarz = mlhp.additiveSchwarzPreconditioner(matrix, basis)
    u, norms = mlhp.cg(matrix, load, rtol=RTOL, M=schwarz, maxiter=2000, residualNorms=True)

    def volume() -> float:
        total, one = mlhp.ScalarDouble(0.0), mlhp.functionIntegrand(mlhp.scalarField(3, 1.0))
        mlhp.integrateOnDomain(basis, one, [total], quadrature=rule)
        return float(total.get())

    return Answer(basis.ndof(), len(norms), volume, float(np.dot(load.array, u.array)))


def compare_solves(path: str, cells: int, degree: int, rounds: int) -> None:
    part = gc.read_surface(path)
    grid, codes = gc.Grid.around(part, cells), {"ghostcut": by_ghostcut}
    if importlib.util.find_spec("mlhp"):
        codes["mlhp"] = by_mlhp
    else:
        print("mlhp is not installed (pip install mlhp), so there is no race")
    by_ghostcut(path, gc.Grid.around(part, 8), degree)  # compile, and import SciPy
    runs = [
        [timed(partial(code, path, grid, degree), time.process_time) for code in codes.values()]
        for _ in range(rounds)
    ]
    print(
        f"degree {degree} on {' x '.join(map(str, grid.cells))} cells; CPU time, best of {rounds}"
    )
    print("code      unknowns  iterations  seconds   ratio  volume error  compliance")
    best = [min(column, key=lambda run: run[0]) for column in zip(*runs, strict=True)]
    for name, (seconds, answer) in zip(codes, best, strict=True):
        print(
            f"{name:8} {answer.unknowns:9,} {answer.iterations:11} {seconds:8.2f} "
            f"{seconds / best[0][0]:7.1f} {abs(answer.volume() / part.volume - 1):13.1e} "
            f"{answer.compliance:11.6g}"
        )


def compare_products(path: str, cells: int, degree: int) -> None:
    part = on_its_base(gc.read_surface(path))
    grid, held = gc.Grid.around(part, cells), {"base": gc.Dirichlet()}
    operators = {
        "Diffusion": gc.Diffusion(grid, part, degree, boundary={**held, "rest": gc.Neumann()}),
        "Elasticity": gc.Elasticity(grid, part, degree, boundary=held),
    }
    tasks = {
        name: partial(A.vmult, np.empty(A.n_dofs), random_vector(A.n_dofs))
        for name, A in operators.items()
    }
    speeds = {name: operators[name].n_dofs / t / 1e6 for name, t in race(tasks).items()}
    shown = ", ".join(f"{name} {speed:.1f}" for name, speed in speeds.items())
    ratio = speeds["Elasticity"] / speeds["Diffusion"]
    print(f"product on {cells} cells, MDoF/s: {shown}; ratio {ratio:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", help="an STL file whose lowest face, in z, is flat")
    parser.add_argument("--cells", type=int, default=24, help="on the longest side")
    parser.add_argument("--degree", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # before mlhp is imported
    compare_solves(options.part, options.cells, options.degree, options.rounds)
    for cells in (options.cells, 3 * options.cells):
        compare_products(options.part, cells, options.degree)


if __name__ == "__main__":
    main()
