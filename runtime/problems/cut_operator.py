"""The cut finite element operator, as users see it."""

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from codegen.selection import choose_isa
from codegen.spec import KernelSpec, check_degree

from ..analysis import report
from ..analysis.integrals import Integrand, Integrator
from ..analysis.probes import probe
from ..base import checks
from ..base.arrays import Array, chunks
from ..base.errors import GhostcutWarning
from ..base.grid import Grid
from ..base.native import Kernels, support
from ..cutting.choose import make_cutter
from ..cutting.tables import MAX_GAUSS, MAX_NODES
from ..formulas.functions import Data
from ..parallel.team import Team
from ..product.form import Form
from ..product.matrixfree import MatrixFree
from ..shapes.domain import Domain
from .boundary import Boundary, Condition, checked_conditions
from .discretise import discretise
from .linear import SymmetricOperator


class CutOperator(SymmetricOperator):
    """-kappa Δu + reaction u on `domain`, by Q_degree elements on `grid`, with no matrix.

    ghost_penalty, nitsche: γ_A and γ_D; the latter defaults to 30 degree (degree + 1).
    comm: an mpi4py communicator. Every rank must then make the same calls.
    isa: "avx512", "avx2" or "portable"; by default the fastest on this CPU.
    geometry_degree: of a LevelSet's interpolant; by default chosen by its error.
    quadrature: Gauss points a direction; by default chosen by the degree and the curvature.
    boundary: the condition on each named part. The rest is Dirichlet, but where the grid's box
        cuts the domain off there is no flux.
    """

    def __init__(
        self,
        grid: Grid,
        domain: Domain,
        degree: int,
        *,
        ghost_penalty: float = 1.0,
        nitsche: float | None = None,
        comm: Any = None,
        isa: str | None = None,
        geometry_degree: int | None = None,
        quadrature: int | None = None,
        kappa: float = 1.0,
        reaction: float = 0.0,
        boundary: Mapping[str, Condition] | Condition | None = None,
    ) -> None:
        team = Team(comm)
        with team.together():
            _check_types(grid, domain)
            degree = check_degree(degree)
            nitsche = 30 * degree * (degree + 1) if nitsche is None else nitsche
            if geometry_degree is not None:
                geometry_degree = checks.integer(
                    geometry_degree, "geometry_degree", 1, MAX_NODES - 1
                )
            arguments: dict[str, Any] = {
                "grid": grid,
                "degree": degree,
                "ghost_penalty": checks.number(ghost_penalty, "ghost_penalty", least=0),
                "nitsche": checks.number(nitsche, "nitsche", least=0),
                "kappa": checks.positive(kappa, "kappa"),
                "reaction": checks.number(reaction, "reaction"),
                "geometry_degree": geometry_degree,
                "quadrature": _checked_quadrature(quadrature),
                "boundary": checked_conditions(boundary),
            }
            chosen_isa = choose_isa(isa)
            cutter = make_cutter(
                grid,
                domain,
                degree,
                arguments["boundary"],
                geometry_degree,
                arguments["quadrature"],
            )
            terms = Boundary(
                cutter, arguments["boundary"], arguments["kappa"], arguments["nitsche"]
            )
            arguments["domain"] = cutter.fingerprint() if team.size > 1 else None
        team.require_same(arguments)
        with team.together():
            support()
            kernels = Kernels(KernelSpec(grid.dim, degree), chosen_isa)
        ghost = np.full((grid.dim, degree), arguments["ghost_penalty"])
        form = Form(kernels, grid.spacing, arguments["kappa"], arguments["reaction"], ghost)
        self._problem = discretise(terms, form, arguments["quadrature"], team)
        super().__init__(self._problem.operator)
        self.grid, self.domain, self.degree, self.isa = grid, domain, degree, chosen_isa.name
        self._team = team
        self._count()

    def _count(self) -> None:
        mesh, measures = self._operator.mesh, self._problem.measures
        counts = [mesh.interior.size, mesh.cut.size, sum(faces.size for faces in mesh.faces)]
        interior, cut, faces = map(int, self._team.sum(counts))
        volume, area = self._team.sum([measures["volume"].sum(), measures["area"].sum()])
        self.n_dofs: int = self._operator.unknowns.total
        self.n_interior_cells, self.n_cut_cells, self.n_ghost_faces = interior, cut, faces
        self.volume = float(volume + interior * self.grid.spacing.prod())
        self.area = float(area)
        self._lost_order = count, centres = report.lost_order_cells(self._problem)
        if count:
            warnings.warn(
                f"the quadrature lost order in {count} cell(s), as at {checks.show(centres[0])}: "
                "the boundary is singular there, or the level set is not smooth. Build edges and "
                "corners with | & - from smooth parts; A.report() lists the cells",
                GhostcutWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        return (
            f"<CutOperator Q{self.degree} on {'×'.join(map(str, self.grid.cells))} cells: "
            f"{self.n_dofs:,} unknowns, {self.n_interior_cells:,} interior and "
            f"{self.n_cut_cells:,} cut cells, volume {self.volume:.6g}, area {self.area:.6g}, "
            f"{self.isa}>"
        )

    def __enter__(self) -> "CutOperator":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the duplicate communicator now, and not when the operator is collected."""
        self._team.close()

    @property
    def nbytes(self) -> int:
        """The operator's data on this rank; not `points` or the preconditioner."""
        return super().nbytes + self._problem.measures.nbytes

    @cached_property
    def points(self) -> Array:
        """The coordinates of the owned unknowns, one a row."""
        points = np.empty((self._operator.size, self.grid.dim))
        for part, some in self._operator.unknowns.owned_points():
            points[part] = some
        points.flags.writeable = False
        return points

    def interpolate(self, f: Any) -> Array:
        """The values of f at the owned unknowns, some of which lie outside the domain."""
        u = np.empty(self._operator.size)
        with self._team.together():
            data = Data(f, "f")
            for part, points in self._operator.unknowns.owned_points():
                u[part] = data(list(points.T))
        return u

    def rhs(self, f: Any = 0.0, g: Any = 0.0) -> Array:
        """The load of the source f and the boundary data g.

        A plain g is the value on all Dirichlet parts. A dictionary gives each named part its
        data, whatever its condition; parts that it leaves out get 0.
        """
        return Integrator(self._problem).load(f, g)

    def l2_error(self, u: Any, exact: Any, quadrature: int | None = None) -> float:
        """The L² norm of u - exact over the domain."""
        with self._team.together():
            u, data = self._vector(u, "u"), Data(exact, "exact")
            quadrature = _checked_quadrature(quadrature)
        integrator = Integrator(self._problem, quadrature)
        return math.sqrt(integrator.over_volume(u, lambda values, axes: (data(axes) - values) ** 2))

    def integrate(self, u: Any, part: str | None = None) -> float:
        """∫ u over the domain, or over a part of its boundary. u is a vector or a function."""
        integrand: Integrand
        with self._team.together():
            self._require_part(part)
            if isinstance(u, (list, tuple)) or getattr(u, "ndim", 0) > 0:
                u, integrand = self._vector(u, "u"), lambda values, axes: np.asarray(values)
            else:
                data = Data(u, "u")
                u, integrand = None, lambda values, axes: data(axes)
        if part is None:
            return Integrator(self._problem).over_volume(u, integrand)
        return Integrator(self._problem).over_boundary(u, integrand, part)

    def flux(self, u: Any, part: str | None = None, g: Any = None) -> float:
        """∫ kappa ∂ₙu over a part of the boundary, or all of it; n points out.

        Given the g of `rhs`, this is the flux that the discrete solution conserves, which is
        more accurate than the one from its gradient.
        """
        with self._team.together():
            u = self._vector(u, "u")
            self._require_part(part)
        return Integrator(self._problem).flux(u, part, g)

    def _require_part(self, part: str | None) -> None:
        if part is not None:
            self._problem.boundary.require_known(part, "part")

    def evaluate(self, u: Any, points: Any, outside: float | None = None) -> Array:
        """u at points of shape (..., d). One outside the domain is an error, or gets `outside`."""
        return self._probe(u, points, outside)[..., 0]

    def gradient(self, u: Any, points: Any, outside: float | None = None) -> Array:
        """∇u at points of shape (..., d), with that shape; otherwise as `evaluate`."""
        return self._probe(u, points, outside)[..., 1:]

    def _probe(self, u: Any, points: Any, outside: float | None) -> Array:
        with self._team.together():
            u, points = self._vector(u, "u"), checks.point_list(points, self.grid.dim)
        flat = points.reshape(-1, self.grid.dim)
        found, results = probe(self._problem, u, flat)
        with self._team.together():
            if outside is None and not found.all():
                raise ValueError(
                    f"points has {(~found).sum()} outside the domain, such as "
                    f"{checks.show(flat[~found][0])}: pass outside=np.nan to allow them"
                )
            results[~found] = outside
        return results.reshape(*points.shape[:-1], 1 + self.grid.dim)

    def mass(self) -> SymmetricOperator:
        """The mass operator ∫ u v over the domain, on the same unknowns."""
        return self._mass

    @cached_property
    def _mass(self) -> SymmetricOperator:
        stiffness = self._operator
        operator = MatrixFree(stiffness.unknowns, replace(stiffness.form, kappa=0.0, reaction=1.0))
        for part in chunks(stiffness.mesh.cut.size, stiffness.form.kernels.moments):
            cells = stiffness.mesh.cut.keys(part)
            operator.write_moments(cells, stiffness.read_moments(cells)[:, [1, 1]])
        return SymmetricOperator(operator)

    def preconditioner(self) -> Any:
        """One multigrid cycle, as a SciPy LinearOperator. It is built once and then reused."""
        return self._multigrid

    @cached_property
    def _multigrid(self) -> Any:
        from ..solvers.multigrid import build_multigrid  # scipy.sparse.linalg is slow to import

        return build_multigrid(self._problem)

    def report(self) -> report.Report:
        """What set-up found; print it, or read its attributes."""
        return report.Report(
            self.degree,
            self.isa,
            self._team.size,
            self.n_dofs,
            self.n_interior_cells,
            self.n_cut_cells,
            self.n_ghost_faces,
            self.volume,
            self.area,
            report.smallest_cut(self._problem),
            report.find_pieces(self._problem),
            *self._lost_order,
        )

    def profile(self, repeats: int = 10) -> dict[str, float]:
        """Seconds per vmult, averaged over the ranks. Communication includes waiting."""
        with self._team.together():
            repeats = checks.integer(repeats, "repeats", least=1)
        self._team.require_same({"repeats": repeats})
        u, w, seconds = np.ones(self._operator.size), np.empty(self._operator.size), np.zeros(4)
        self._operator.apply(w, u)
        self._team.sum(0)  # start together
        start = time.perf_counter()
        for _ in range(repeats):
            self._operator.apply(w, u, seconds)
        if self._team.size > 1:
            self._team.sum(0)  # a rank that ends early would wait here in a solver too
            seconds[3] = time.perf_counter() - start - seconds.sum()
        means = self._team.sum(seconds) / (repeats * self._team.size)
        return dict(
            zip(("interior", "cut", "ghost_penalty", "communication"), means.tolist(), strict=True)
        )


def require_operator(A: Any) -> CutOperator:
    if not isinstance(A, CutOperator):
        raise TypeError(f"A must be a CutOperator, not {type(A).__name__}")
    return A


def _check_types(grid: Any, domain: Any) -> None:
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a Grid, not {type(grid).__name__}")
    if not isinstance(domain, Domain):
        raise TypeError(
            f"domain must be a shape or a LevelSet, not {type(domain).__name__}: "
            "wrap a function or a formula in LevelSet(...)"
        )


def _checked_quadrature(points: int | None) -> int | None:
    return None if points is None else checks.integer(points, "quadrature", 1, MAX_GAUSS)
