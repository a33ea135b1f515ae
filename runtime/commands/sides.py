"""Where the grid's box clips a domain."""

import numpy as np

from codegen.spec import check_degree

from ..base.checks import require_memory
from ..base.grid import Grid
from ..base.intervals import Lattice
from ..cutting.choose import make_cutter
from ..parallel.team import Team
from ..shapes.domain import BOX_FACES, Domain


def clipped_sides(grid: Grid, domain: Domain, degree: int, team: Team) -> list[str]:
    """The sides of the box that have area inside the domain. Only cells along them are cut."""

    def on_count(interior: float, candidates: float) -> None:
        """This comes before the operator, so a grid that is far too fine must stop here."""
        unknowns = (interior + candidates) * check_degree(degree) ** grid.dim
        require_memory(16 * unknowns, "this grid")

    sides, found = BOX_FACES[: 2 * grid.dim], set()
    with team.together():
        cutter = make_cutter(grid, domain, 1, sides)
        candidates = cutter.classify(team.rank, team.size, on_count)[1]
        cells = Lattice(grid.cells).indices(candidates.keys())
        outermost = cells[((cells == 0) | (cells + 1 == grid.cells)).any(axis=1)]
        for parts in cutter.cut(outermost) if len(outermost) else ():
            rule = parts.surface()
            # Where the domain's own boundary lies on a side, it comes last.
            areas = np.bincount(rule.leaves[:, 1], rule.weights)[: cutter.wall_count]
            found |= {cutter.names[wall][0] for wall in np.flatnonzero(areas)}
    found = found.union(*team.allgather(found))
    return [side for side in sides if side in found]
