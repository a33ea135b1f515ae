"""Interpolation from a coarse level to a fine one, and its transpose."""

import numpy as np

from ..base.arrays import Array, lagrange_values, offsets_of
from ..base.intervals import Intervals
from ..base.native import Struct
from ..space.unknowns import Unknowns
from .families import Families


class Transfer:
    """Works on whole runs of owned fine nodes, so that each is visited once and needs no weight.
    Only where a cell or its parent is listed does it go cell by cell."""

    def __init__(self, fine: Unknowns, coarse: Unknowns, families: Families) -> None:
        self._loops, self._components = fine.kernels.loops, fine.components
        mesh, runs, self._cells = fine.mesh, fine.owned, None
        if mesh.team.sum(mesh.listed.size + coarse.mesh.listed.size + families.orphans):
            self._cells = _CellTransfer(fine, coarse, families)
            runs = Intervals.of(fine.owned.keys()[~self._cells.covered])
        self._plan_runs(fine, coarse, families.factors, runs)

    def _plan_runs(self, fine: Unknowns, coarse: Unknowns, factors: Array, runs: Intervals) -> None:
        degree, nodes = fine.degree, fine.kernels.nodes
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
        alone = fine.mesh.team.size == 1
        self._halo = (
            coarse.reach if alone else coarse.halo(Intervals.merge(starts, starts + lengths[run]))
        )
        self._plan = Struct(
            self._loops,
            "transfer_plan",
            count=len(cells),
            degree=degree,
            period=periods[0],
            fine_starts=fine.owned.position(runs.starts),
            fine_lengths=runs.lengths,
            entry_offsets=offsets_of(np.bincount(run, minlength=len(cells))),
            phases=phases[:, 0].astype(np.int32),
            coarse_lengths=lengths.astype(np.int32),
            coarse_starts=self._halo.nodes.position(starts).astype(np.int32),
            weights=weights,
            table=np.ascontiguousarray(tables[0]),
            scratch=np.empty(3 * lengths.max(initial=0) + 6 * degree),
        )

    def prolong_add(self, fine: Array, coarse: Array) -> None:
        for source, target in _by_component(self._components, self._halo.fetch(coarse), fine):
            self._loops.call("prolong_add", self._plan.pointer, source, target)
        if self._cells:
            self._cells.prolong_add(fine, coarse)

    def restrict(self, coarse: Array, fine: Array) -> None:
        coarse.fill(0.0)
        with self._halo.adding_to(coarse) as results:
            for source, target in _by_component(self._components, fine, results):
                self._loops.call("restrict_add", self._plan.pointer, source, target)
        if self._cells:
            self._cells.restrict_add(coarse, fine)


class _CellTransfer:
    """Each of the cells that hold a node gives it an equal share of its value."""

    def __init__(self, fine: Unknowns, coarse: Unknowns, families: Families) -> None:
        mesh, kernels = fine.mesh, fine.kernels
        self._loops = kernels.loops
        self._components = fine.components
        keys = mesh.active.keys()
        parents = families.parents(keys)
        orphans, keys, parents = keys[parents < 0], keys[parents >= 0], parents[parents >= 0]
        groups = coarse.mesh.partition.ask(mesh.team, coarse.mesh.sharing.groups_of, 0, parents)
        special = groups.any(axis=1) | mesh.listed.contains(keys)
        keys, nodes = keys[special], coarse.node_keys(parents[special], groups[special])
        self._fine = fine.halo_of(Intervals.of(np.r_[keys, orphans]))
        self._coarse = (
            coarse.reach if mesh.team.size == 1 else coarse.halo(Intervals.of(nodes.ravel()))
        )
        self._targets = fine.indices(self._fine.nodes, keys)
        self._sources = np.ascontiguousarray(self._coarse.nodes.position(nodes.T).T, np.int32)
        holders = np.zeros(fine.size)
        with self._fine.adding_to(holders) as counts:
            held = np.r_[self._targets, fine.indices(self._fine.nodes, orphans)]
            counts += np.bincount(
                fine.by_component(self._fine, held).ravel(), minlength=len(counts)
            )
        self.covered = holders[: fine.owned.size] > 0
        self._shares = 1 / np.maximum(self._fine.fetch(holders), 1)
        tables = [
            [lagrange_values(kernels.nodes, (child + kernels.nodes) / f) for child in (0, 1)]
            for f in families.factors
        ]
        self._up: Array = np.array(tables)
        self._down: Array = self._up.swapaxes(2, 3).copy()
        self._cells = (
            kernels.dim,
            kernels.spec.nodes,
            len(keys),
            families.children(keys).astype("i1"),
        )

    def prolong_add(self, fine: Array, coarse: Array) -> None:
        sums = np.zeros(len(self._shares))
        for pair in _by_component(self._components, self._coarse.fetch(coarse), sums):
            self._loops.call(
                "transfer_cells", *self._cells, self._up, self._sources, self._targets, *pair
            )
        with self._fine.adding_to(fine) as results:
            results += self._shares * sums

    def restrict_add(self, coarse: Array, fine: Array) -> None:
        values = self._shares * self._fine.fetch(fine)
        with self._coarse.adding_to(coarse) as results:
            for pair in _by_component(self._components, values, results):
                self._loops.call(
                    "transfer_cells", *self._cells, self._down, self._targets, self._sources, *pair
                )


def _by_component(count: int, *vectors: Array) -> list[tuple[Array, ...]]:
    return list(zip(*(v.reshape(count, len(v) // count) for v in vectors), strict=True))
