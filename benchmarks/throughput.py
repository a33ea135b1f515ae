"""Experiments on the speed of whole products, on one core."""

from collections.abc import Iterable, Iterator
from functools import partial

from .cases import BALL, PRODUCTS, Case, Row
from .machine import isas_to_compare
from .timing import race, random_vector, vmult_task


def speed(full: bool) -> Iterator[Row]:
    """MDoF/s of the whole operator, on each instruction set."""
    for case in PRODUCTS.values():
        operators = {isa: case.operator(isa=isa) for isa in isas_to_compare()}
        seconds = race({isa: vmult_task(A) for isa, A in operators.items()}, 5 if full else 3)
        unknowns = next(iter(operators.values())).n_dofs
        rates = {isa: unknowns / time / 1e6 for isa, time in seconds.items()}
        yield {**case.label(), "unknowns": unknowns, **rates}


def _rates(cases: Iterable[Case]) -> Iterator[Row]:
    for case in cases:
        A = case.operator()
        yield {
            **case.label(),
            "unknowns": A.n_dofs,
            "cut, %": 100 * A.n_cut_cells / (A.n_cut_cells + A.n_interior_cells),
            "MDoF/s": A.n_dofs / race({"": vmult_task(A)})[""] / 1e6,
            "bytes an unknown": A.nbytes / A.n_dofs,
        }


def size(full: bool) -> Iterator[Row]:
    """Throughput against the number of unknowns, for one ball."""
    nodes = {3: [24, 48, 96, 192, 300, 456], 2: [96, 384, 1536, 4608, 7680]}
    return _rates(
        Case(dim, degree, side // degree)
        for dim in (3, 2)
        for degree in (1, 2, 3)
        for side in nodes[dim][: None if full else -2]
    )


def fraction(full: bool) -> Iterator[Row]:
    """Throughput against the fraction of cut cells: more and smaller balls, then finer grids."""
    counts, cells = ((1, 2, 5, 10, 15, 20, 25), 64) if full else ((1, 5, 25), 48)
    grids = (16, 32, 64, 128, 256) if full else (16, 32, 64)
    series = {
        f"1 to 25 balls on {cells}³ cells": [(cells, balls) for balls in counts],
        f"25 balls on {grids[0]}³ to {grids[-1]}³ cells": [(side, 25) for side in grids],
    }
    for name, sizes in series.items():
        cases = (Case(3, degree, *arguments) for degree in (1, 2, 3) for arguments in sizes)
        yield from ({"series": name, **row} for row in _rates(cases))


def assembled(full: bool) -> Iterator[Row]:
    """MDoF/s beside SciPy's CSR product with our own matrix, measured side by side."""
    cases = [Case(2, 1, 1024), Case(2, 3, 256), Case(3, 1, 64), Case(3, 2, 24), Case(3, 3, 12)]
    if full:
        cases = [Case(2, 1, 2048), Case(2, 3, 512), Case(3, 1, 128), Case(3, 2, 48), Case(3, 3, 24)]
    for case in cases:
        A = case.operator()
        matrix, u = A.to_scipy(), random_vector(A.n_dofs)
        seconds = race({"ours": vmult_task(A), "CSR": partial(matrix.dot, u)}, repeats=5)
        stored = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
        yield {
            **case.label(),
            "unknowns": A.n_dofs,
            **{name: A.n_dofs / time / 1e6 for name, time in seconds.items()},
            "ratio": seconds["CSR"] / seconds["ours"],
            "ours, MB": A.nbytes / 1e6,
            "CSR, MB": stored / 1e6,
        }


def operators(full: bool) -> Iterator[Row]:
    """The time of Diffusion's product over CutOperator's, and with a varying κ over a constant."""
    for case in [Case(2, 3, 512), Case(3, 2, 48), Case(3, 3, 32), *[Case(3, 1, 96), BALL] * full]:
        kinds = {
            "paper": case.operator(),
            "constant": case.diffusion(),
            "varying": case.diffusion(kappa="2 + x"),
        }
        seconds = race({name: vmult_task(A) for name, A in kinds.items()})
        ratios = seconds["constant"] / seconds["paper"], seconds["varying"] / seconds["constant"]
        yield case.label() | dict(zip(("Diffusion", "varying κ"), ratios, strict=True))
