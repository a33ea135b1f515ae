"""python -m runtime solve: -κ Δu + c u = f in a domain, with u = g on its boundary."""

import argparse
import contextlib
import json
import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from . import CutOperator, Grid, LevelSet, solve, write_png, write_vtu
from .formulas.parser import parse
from .output.files import checked_path
from .output.picture import require_matplotlib
from .output.vtk_format import SUFFIXES
from .parallel.team import Team, launched_size, mpi

BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="python -m runtime")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = (__doc__ or "").partition(": ")[2]
    add = commands.add_parser("solve", help=summary, description=summary).add_argument
    add("--domain", required=True, help='a formula that is negative inside, or as "x^2+y^2 < 1"')
    add("--inside", choices=["negative", "positive"], default="negative", help="the formula's sign")
    add(
        "--box", nargs="+", required=True, help="LOW HIGH for every axis, or one such pair for each"
    )
    add("--cells", nargs="+", type=int, default=[32], help="a side, or for each axis (default 32)")
    add("--dim", type=int, choices=[2, 3], help="default: 3 if z or a third axis appears, else 2")
    add("--degree", type=int, default=3, help="1 to 8 (default 3)")
    add("--f", default="0", help="the source, a formula (default 0)")
    add("--g", default="0", help="the boundary value, a formula (default 0)")
    add("--exact", help="a formula to measure the L2 error against")
    add("--kappa", default="1", help="κ (default 1)")
    add("--reaction", default="0", help="c (default 0)")
    add("--rtol", default="1e-8", help="the relative residual to reach (default 1e-8)")
    add("--isa", help="avx512, avx2 or portable (default: this CPU's fastest)")
    add("-o", "--output", help="a .vtu file for ParaView, or a .png")
    add("--json", action="store_true", help="print the report as JSON")
    return parser


def _as_value(word: str) -> str:
    """argparse takes -x^2 or -1e3 for an option, unless something stands before the minus."""
    is_option = word.startswith("--") or word[:2] in ("-o", "-h") and not word.startswith("-hyp")
    return f" {word}" if word.startswith("-") and not is_option else word


def _number(text: str, name: str) -> float:
    formula = parse(text, name)
    if not formula.is_constant:
        raise ValueError(f"{name} must be a number, not {text.strip()!r}")
    return formula.value


def _grid(options: argparse.Namespace, least_dim: int) -> Grid:
    box = [_number(text, "--box") for text in options.box]
    if len(box) not in (2, 4, 6):
        raise ValueError(f"--box takes 2, 4 or 6 numbers (LOW HIGH for each axis), not {len(box)}")
    dim = options.dim or max(least_dim, len(box) // 2, min(len(options.cells), 3), 2)
    if len(box) not in (2, 2 * dim):
        raise ValueError(f"--box has {len(box) // 2} axes but the problem is {dim}D")
    box *= 2 * dim // len(box)
    if any(low >= high for low, high in zip(box[::2], box[1::2], strict=True)):
        raise ValueError("--box must give LOW HIGH for each axis in turn, with LOW below HIGH")
    return Grid(box[::2], box[1::2], options.cells[0] if len(options.cells) == 1 else options.cells)


def _solve(options: argparse.Namespace, comm: Any) -> dict[str, Any]:
    with Team(comm).together():
        texts = {name: getattr(options, name) for name in ("domain", "f", "g", "exact")}
        formulas = {k: parse(v, f"--{k}", k == "domain") for k, v in texts.items() if v is not None}
        grid = _grid(options, max(formula.dim for formula in formulas.values()))
        kappa, reaction, rtol = (
            _number(getattr(options, n), f"--{n}") for n in ("kappa", "reaction", "rtol")
        )
        output = options.output and checked_path(options.output, [*SUFFIXES, ".png"])
        is_picture = output and output.suffix.lower() == ".png" and require_matplotlib()
    start = time.perf_counter()
    domain = LevelSet(options.domain, inside=options.inside)
    A = CutOperator(
        grid, domain, options.degree, comm=comm, isa=options.isa, kappa=kappa, reaction=reaction
    )
    b = A.rhs(formulas["f"], formulas["g"])
    built = time.perf_counter()
    result = solve(A, b, rtol)
    if not result.converged:
        raise RuntimeError(result.message)
    report: dict[str, Any] = {
        "dim": grid.dim,
        "cells": list(grid.cells),
        "degree": A.degree,
        "isa": A.isa,
    }
    report["ranks"] = comm.Get_size() if comm else 1
    counts = "n_dofs", "n_interior_cells", "n_cut_cells", "n_ghost_faces", "volume", "area"
    report |= {name: getattr(A, name) for name in counts}
    report |= {"iterations": result.iterations, "converged": result.converged}
    report["relative_residual"] = result.residuals[-1] / (result.residuals[0] or 1)
    report |= {"setup_seconds": built - start, "solve_seconds": time.perf_counter() - built}
    if "exact" in formulas:
        report["l2_error"] = A.l2_error(result.u, formulas["exact"])
    if output:
        written = write_png(output, A, result.u) if is_picture else write_vtu(output, A, u=result.u)
        report["output"] = str(written)
    return report


def _text(report: dict[str, Any]) -> str:
    lines = [
        "{dim}D, degree {degree}, {isa} kernels, {ranks} rank(s)",
        "{n_dofs:,} unknowns; {n_interior_cells:,} interior and {n_cut_cells:,} cut cells",
        "volume {volume:.10g}, area {area:.10g}",
        "{iterations} iterations to a relative residual of {relative_residual:.1e}",
        "set-up {setup_seconds:.2f} s, solve {solve_seconds:.2f} s",
        *["L2 error {l2_error:.3e}"] * ("l2_error" in report),
        *["wrote {output}"] * ("output" in report),
    ]
    return "\n".join(lines).format(**report)


def main(arguments: Sequence[str] | None = None) -> int:
    speaks = True
    try:
        comm = mpi().COMM_WORLD if launched_size() > 1 else None
        speaks = comm is None or comm.Get_rank() == 0
        with (
            open(os.devnull, "w") as null,
            contextlib.redirect_stdout(sys.stdout if speaks else null),
        ):
            words = sys.argv[1:] if arguments is None else arguments
            options = _parser().parse_args(list(map(_as_value, words)))
            with warnings.catch_warnings(record=True) as caught:
                report = _solve(options, comm)
            for warning in caught if speaks else ():
                print(f"warning: {warning.message}", file=sys.stderr)
            print(json.dumps(report) if options.json else _text(report))
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (ValueError, TypeError, RuntimeError, OSError, MemoryError, ImportError) as error:
        if speaks:
            print(f"error: {(str(error) or type(error).__name__).splitlines()[0]}", file=sys.stderr)
        return BAD_INPUT if type(error) in (ValueError, TypeError) else FAILURE
    return 0


if __name__ == "__main__":
    sys.exit(main())
