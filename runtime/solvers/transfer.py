"""Interpolation from a coarse level to a fine one, and its transpose."""

import numpy as np

from ..base.arrays import Array, lagrange_values, offsets_of
from ..base.intervals import Intervals
from ..base.native import Struct, support
from ..space.unknowns import Unknowns


class Transfer:
    """Works on whole runs of owned fine nodes, so that each is visited once and needs no weight."""

    def __init__(self, fine: Unknowns, coarse: Unknowns, factors: Array) -> None:
        degree, nodes, runs = fine.degree, fine.kernels.nodes, fine.owned
        periods = degree * factors
        tables = [
            lagrange_values(nodes, (np.arange(f)[:, None] + nodes[:-1]).ravel() / f)
            for f in factors
        ]
        cells, phases = np.divmod(fine.lattice.indices(runs.starts), periods)
        spanned = -(-(phases[:, 0] + runs.lengths - 1) // periods[0])
        lengths = degree * spanned + 1
        run, starts = np.arange(len(cells)), coarse.lattice.keys(degree * cells)
        weights = np.ones(len(cells))
        for axis in range(1, len(factors)):
            rows = tables[axis][phases[run, axis]]
            entry, node = np.nonzero(rows)
            run, weights = run[entry], weights[entry] * rows[entry, node]
            starts = starts[entry] + node * coarse.lattice.strides[axis]
        self._halo = coarse.halo(Intervals.merge(starts, starts + lengths[run]))
        self._plan = Struct(
            support(),
            "transfer_plan",
            count=len(cells),
            degree=degree,
            period=periods[0],
            fine_offsets=runs.offsets,
            entry_offsets=offsets_of(np.bincount(run, minlength=len(cells))),
            phases=phases[:, 0].astype(np.int32),
            coarse_lengths=lengths.astype(np.int32),
            coarse_starts=self._halo.nodes.position(starts).astype(np.int32),
            weights=weights,
            table=np.ascontiguousarray(tables[0]),
            scratch=np.empty(lengths.max(initial=0) + degree),
        )

    def prolong_add(self, fine: Array, coarse: Array) -> None:
        support().call("prolong_add", self._plan.pointer, self._halo.fetch(coarse), fine)

    def restrict(self, coarse: Array, fine: Array) -> None:
        coarse.fill(0.0)
        with self._halo.adding_to(coarse) as results:
            support().call("restrict_add", self._plan.pointer, fine, results)
