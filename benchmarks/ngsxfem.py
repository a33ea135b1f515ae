"""The same problem in ngsxfem: isoparametric simplices on one thread, with each of its solvers."""

import time
from collections.abc import Callable
from typing import Any

import ngsolve as ng
import xfem
from ngsolve import meshes
from ngsolve.krylovspace import CGSolver
from xfem.lsetcurv import LevelSetMeshAdaptation

from .cases import Case, Row

_MOST_ITERATIONS = 5000


def solve_with_ngsxfem(case: Case, rtol: float) -> list[Row]:
    """The time leaves out making the background mesh, which is done in Python."""
    ng.SetNumThreads(1)
    dim, k, h = case.dim, case.degree, 2.1 / case.cells
    make = meshes.MakeStructured2DMesh if dim == 2 else meshes.MakeStructured3DMesh
    mesh = make(False, *[case.cells] * dim, mapping=lambda *p: tuple(2.1 * t - 1.05 for t in p))
    exact = ng.sin(3 * ng.x + 1) * ng.cos(2 * ng.y) * ng.cos(ng.z)

    start = time.perf_counter()
    mapping = LevelSetMeshAdaptation(mesh, order=k, threshold=0.1, discontinuous_qn=True)
    curved = {"deformation": mapping.CalcDeformation(ng.Norm(ng.CF((ng.x, ng.y, ng.z))) - 1)}
    level = mapping.lset_p1
    active, cut = map(xfem.CutInfo(mesh, level).GetElementsOfType, (xfem.HASNEG, xfem.IF))
    faces = xfem.GetFacetsWithNeighborTypes(mesh, a=active, b=cut)
    inside = xfem.dCut(level, xfem.NEG, definedonelements=active, **curved)
    boundary = xfem.dCut(level, xfem.IF, definedonelements=cut, **curved)
    patches = xfem.dFacetPatch(definedonelements=faces, **curved)

    space = xfem.Restrict(ng.H1(mesh, order=k, dgjumps=True), active)
    (u, v), normal = space.TnT(), ng.Normalize(ng.grad(level))
    nitsche = 10 * k * k / h * v - ng.grad(v) * normal
    a = xfem.RestrictedBilinearForm(
        space, element_restriction=active, facet_restriction=faces, check_unused=False
    )
    a += ng.grad(u) * ng.grad(v) * inside + (u * nitsche - ng.grad(u) * normal * v) * boundary
    a += 0.1 / h**2 * (u - u.Other()) * (v - v.Other()) * patches
    b = ng.LinearForm((11 + dim) * exact * v * inside + exact * nitsche * boundary)
    matrix, load, free = a.Assemble().mat, b.Assemble().vec, space.FreeDofs()
    assembly, rows = time.perf_counter() - start, []

    def by_cg(preconditioner: Any) -> Any:
        return CGSolver(matrix, preconditioner, tol=rtol, maxiter=_MOST_ITERATIONS)

    def blocks() -> Any:
        return space.CreateSmoothingBlocks(blocktype="vertexpatch")

    solvers: dict[str, Callable[[], Any]] = {
        "CG, block Gauss-Seidel": lambda: by_cg(matrix.CreateBlockSmoother(blocks(), GS=True)),
        "sparse Cholesky": lambda: matrix.Inverse(free, inverse="sparsecholesky"),
    }
    finer = xfem.dCut(level, xfem.NEG, order=2 * k + 2, **curved)
    for name, make in solvers.items():
        start, result = time.perf_counter(), ng.GridFunction(space)
        result.vec.data = (inverse := make()) * load
        seconds = time.perf_counter() - start
        row = {"code": f"ngsxfem, {name}", **case.label(), "unknowns": space.ndof}
        row["L² error"] = ng.Integrate((result - exact) ** 2 * finer, mesh) ** 0.5
        row |= {"seconds": assembly + seconds, "iterations": getattr(inverse, "iterations", 0)}
        rows.append(row | {"of which assembly": assembly})
    return rows
