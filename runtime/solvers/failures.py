"""Why a system cannot be solved, in the user's terms."""

from ..analysis.report import find_pieces
from ..base import checks
from ..base.arrays import Array
from ..base.errors import SolverError
from ..problems.discretise import Discretisation


def indefinite(point: Array | None = None) -> SolverError:
    where = "" if point is None else f" near {checks.show(point)}"
    return SolverError(
        f"the operator is indefinite or singular{where}: the grid is too coarse for the shape "
        "there, or nitsche, ghost_penalty or reaction is too small. Use more cells, or raise them"
    )


def require_anchored(problem: Discretisation) -> None:
    """Without a reaction term, each piece needs a boundary that fixes its constant."""
    if problem.operator.form.reaction > 0:
        return
    pieces = find_pieces(problem)
    if loose := [piece for piece in pieces if not piece.anchored]:
        what = "the domain" if len(pieces) == 1 else f"the piece at {checks.show(loose[0].point)}"
        raise SolverError(
            f"the problem is singular: {what} has no Dirichlet or Robin boundary, so any constant "
            "can be added to u there (on the grid's box the default is zero flux). Give it such "
            "a boundary, or a positive reaction"
        )
