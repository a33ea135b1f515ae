"""A kernel: the IR program for one batch, with what its template needs."""

from collections.abc import Callable
from dataclasses import dataclass

from ..ir import Program, count_operations, drop_unused

# Beyond this many operations a kernel loops over its lines, to stay in the instruction cache.
UNROLL_LIMIT = 700


@dataclass(frozen=True)
class Kernel:
    kind: str  # names the template
    name: str
    rows: int
    program: Program


def record(body: Callable[[Program], None]) -> Program:
    """Wholly unrolled if it is small enough."""
    program = Program(unrolled=False)
    body(program)
    if count_operations(program.body).total() <= UNROLL_LIMIT:
        program = Program(unrolled=True)
        body(program)
    drop_unused(program.body)
    return program
