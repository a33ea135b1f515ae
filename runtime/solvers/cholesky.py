"""Sparse Cholesky factors of a sum of elements' matrices, which is never assembled elsewhere."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, offsets_of
from ..base.loops import Loops
from ..base.native import Struct
from ..product.assembly import Elements

# Added to the unit diagonal, so that rounding cannot make a definite matrix look indefinite,
SHIFT = 1e-14
SINGULAR_SHIFT = 1e-10  # nor one with a loose piece
_ROWS_EACH = 32  # the first guess at the panels' rows, for each unknown

Fields = dict[str, Any]  # of `sparse_factor` in templates/loops/loops.h


class Cholesky:
    """Of the entries among `indices`, which are places in vectors of `size` like the elements'.

    `failed` is one of them that had no positive pivot, if there was any. Unless it is `exact`, the
    factor is kept in single precision: the shift bounds its condition by 1e7, so it still smooths.
    """

    def __init__(
        self,
        loops: Loops,
        elements: Sequence[Elements],
        indices: Array,
        size: int,
        singular: bool,
        exact: bool,
    ) -> None:
        self._loops, count = loops, len(indices)
        numbers = np.full(size + 1, -1, np.int32)  # the last is for nodes that are in no vector
        numbers[indices] = np.arange(count)
        elements = [some.among(numbers) for some in elements]
        try:
            fields = _pattern(loops, elements, count)
            checks.require_memory(8 * fields["value_offsets"][-1], "the preconditioner")
            fields |= {"values": np.zeros(fields["value_offsets"][-1]), "scales": np.empty(count)}
            failed = _factorise(loops, fields, elements, SINGULAR_SHIFT if singular else SHIFT)
            if not exact and failed < 0:
                fields["rounded"] = fields.pop("values").astype(np.float32)
        except MemoryError as error:
            raise MemoryError(
                f"out of memory in the preconditioner, while factorising {count:,} unknowns: "
                "use fewer cells, a lower degree, or more machines"
            ) from error
        self._indices = np.empty(count, np.int32)
        self._indices[fields.pop("columns")] = indices
        del fields["panel_of"]
        self._factor = Struct(loops, "sparse_factor", **fields)
        self.failed = None if failed < 0 else int(self._indices[failed])

    def add(self, w: Array, u: Array, scale: float) -> None:
        """w += scale A⁻¹ u."""
        work = np.empty(2 * len(self._indices))
        self._loops.call("solve_sparse", self._factor.pointer, self._indices, scale, u, w, work)


def _factorise(loops: Loops, fields: Fields, elements: Sequence[Elements], shift: float) -> int:
    factor = Struct(loops, "sparse_factor", **fields)
    for some in elements:
        work = np.empty(3 * len(some.where), np.int32)
        for members, rows in some.batches():
            arguments = *members.shape, members, some.where, rows.shape[1], rows, work
            loops.call("add_matrices", factor.pointer, *arguments)
    work = np.empty(loops.call("sparse_work_bytes", np.diff(fields["row_offsets"]).max()), np.uint8)
    return loops.call("factorise_sparse", factor.pointer, shift, work)


def _pattern(loops: Loops, elements: Sequence[Elements], size: int) -> Fields:
    lengths = np.concatenate([np.full(*some.indices.shape) for some in elements])
    members = np.concatenate([some.indices.ravel() for some in elements])
    fields = {"count": len(lengths), "offsets": offsets_of(lengths), "members": members}
    cliques = Struct(loops, "clique_list", size=size, **fields)
    arrays = {name: np.empty(size + 1, np.int32) for name in ("columns", "panel_of", "firsts")}
    arrays |= {name: np.empty(size + 1, np.int64) for name in ("row_offsets", "value_offsets")}
    room = _ROWS_EACH * size
    while True:
        arrays["rows"] = np.empty(room, np.int32)
        factor = Struct(loops, "sparse_factor", size=size, **arrays)
        work = np.empty(loops.call("ordering_words", cliques.pointer, room), np.int64)
        if loops.call("order_unknowns", cliques.pointer, room, factor.pointer, work):
            break
        room *= 4
    panels = factor.pointer.panels
    used = {"columns": size, "panel_of": size, "rows": arrays["row_offsets"][panels]}
    arrays = {name: array[: used.get(name, panels + 1)].copy() for name, array in arrays.items()}
    return {"size": size, "panels": panels, **arrays}
