"""ghostcut solve: diffusion in a domain that a formula gives."""

import argparse
import time

from .. import CutOperator, Dirichlet, LevelSet, solve, write_png, write_vtu
from ..formulas.parser import parse
from ..parallel.team import Team
from .frame import Report
from .options import grid_in_box, is_picture, number, output_path
from .sides import clipped_sides

SUMMARY = "-κ Δu + c u = f in a domain, with u = g on its boundary"
_COUNTS = "n_dofs", "n_interior_cells", "n_cut_cells", "n_ghost_faces", "volume", "area"
_ON_SIDES = {
    "insulated": "no flux there, and --g does not apply (see --sides)",
    "dirichlet": "u = g there",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--domain", required=True, help='a formula that is negative inside, or as "x^2+y^2 < 1"')
    add("--inside", choices=["negative", "positive"], default="negative", help="the formula's sign")
    add("--box", nargs="+", required=True, help="LOW HIGH for every axis, or a pair for each")
    add("--cells", nargs="+", type=int, default=[32], help="a side, or for each axis (default 32)")
    add("--dim", type=int, choices=[2, 3], help="default: 3 if z or a third axis appears, else 2")
    add("--degree", type=int, default=3, help="1 to 8 (default 3)")
    add("--f", default="0", help="the source, a formula (default 0)")
    add("--g", default="0", help="the boundary value, a formula (default 0)")
    add(
        "--sides",
        choices=list(_ON_SIDES),
        default="insulated",
        help="where the box clips the domain: no flux (the default), or u = g",
    )
    add("--exact", help="a formula to measure the L2 error against")
    add("--kappa", default="1", help="κ (default 1)")
    add("--reaction", default="0", help="c (default 0)")
    add("--rtol", default="1e-8", help="the relative residual to reach (default 1e-8)")
    add("--isa", help="avx512, avx2 or portable (default: this CPU's fastest)")
    add("-o", "--output", help="a .vtu file for ParaView, or a .png")


def run(options: argparse.Namespace, team: Team) -> Report:
    with team.together():
        texts = {name: getattr(options, name) for name in ("domain", "f", "g", "exact")}
        formulas = {k: parse(v, f"--{k}", k == "domain") for k, v in texts.items() if v is not None}
        grid = grid_in_box(options, max(formula.dim for formula in formulas.values()))
        kappa, reaction, rtol = (
            number(getattr(options, name), f"--{name}") for name in ("kappa", "reaction", "rtol")
        )
        output = output_path(options.output)
    start = time.perf_counter()
    domain = LevelSet(options.domain, inside=options.inside)
    clipped = clipped_sides(grid, domain, options.degree, team)
    A = CutOperator(
        grid,
        domain,
        options.degree,
        comm=team.comm,
        isa=options.isa,
        kappa=kappa,
        reaction=reaction,
        boundary=dict.fromkeys(clipped if options.sides == "dirichlet" else [], Dirichlet()),
    )
    b = A.rhs(formulas["f"], formulas["g"])
    built = time.perf_counter()
    result = solve(A, b, rtol)
    if not result.converged:
        raise RuntimeError(result.message)
    report: Report = {"dim": grid.dim, "cells": list(grid.cells), "degree": A.degree, "isa": A.isa}
    report |= {"ranks": team.size, **{name: getattr(A, name) for name in _COUNTS}}
    report |= {"clipped_sides": clipped, "sides": options.sides}
    report |= {"iterations": result.iterations, "converged": result.converged}
    report["relative_residual"] = result.residuals[-1] / (result.residuals[0] or 1)
    report |= {"setup_seconds": built - start, "solve_seconds": time.perf_counter() - built}
    if "exact" in formulas:
        report["l2_error"] = A.l2_error(result.u, formulas["exact"])
    if output:
        write = write_png if is_picture(output) else write_vtu
        report["output"] = str(write(output, A, u=result.u))
    return report


def text(report: Report) -> str:
    sides = ", ".join(report["clipped_sides"])
    lines = [
        "{dim}D, degree {degree}, {isa} kernels, {ranks} rank(s)",
        "{n_dofs:,} unknowns; {n_interior_cells:,} interior and {n_cut_cells:,} cut cells",
        "volume {volume:.10g}, area {area:.10g}",
        *[f"the box clips the domain at {sides}: {_ON_SIDES[report['sides']]}"] * bool(sides),
        "{iterations} iterations to a relative residual of {relative_residual:.1e}",
        "set-up {setup_seconds:.2f} s, solve {solve_seconds:.2f} s",
        *["L2 error {l2_error:.3e}"] * ("l2_error" in report),
        *["wrote {output}"] * ("output" in report),
    ]
    return "\n".join(lines).format(**report)
