"""Moving rows of nodes between a global vector and lanes, with one cell or face a lane.

Memory is read in pairs of doubles and written in pairs or quads, and transposed in registers.
No access reaches past the end of a row.
"""

from collections.abc import Callable, Iterator, Sequence

from .ir import Position, Program

# A linear map across rows. It commutes with the transposes, so it runs on whichever side of
# them leaves fewer vectors to transpose.
Across = Callable[[list[str]], list[str]]


class IndexedRows:
    """Rows whose first nodes are listed for each lane."""

    def __init__(self, program: Program, lanes: int) -> None:
        self.program, self.lanes = program, lanes

    def gather(self, row: Position, length: int) -> list[str]:
        return [column[0] for column in self.gather_many([row], length, list)]

    def scatter(self, row: Position, values: Sequence[str]) -> None:
        self.scatter_many([row], [[value] for value in values], list)

    def gather_many(self, rows: Sequence[Position], length: int, across: Across) -> list[list[str]]:
        """For each position along x, `across` of the rows' values there."""
        emit = self.program.value
        columns: list[list[str]] = []
        while len(columns) < length:
            start = min(len(columns), length - 2)
            even, odd = (
                across([emit("load_pairs", *self._at("u", row, start, parity)) for row in rows])
                for parity in (0, 1)
            )
            for i in map(str, range(len(columns) - start, 2)):
                columns.append([emit("pick", a, b, i, i) for a, b in zip(even, odd, strict=True)])
        return columns

    def scatter_many(
        self, rows: Sequence[Position], columns: Sequence[Sequence[str]], across: Across
    ) -> None:
        """Add `across` of each column to the rows: the transpose of `gather_many`."""
        start = 0
        while len(columns) - start >= 2:
            width = 4 if len(columns) - start >= 4 else 2
            kind = "put_quads" if width == 4 else "put_pairs"
            for parity in (0, 1):
                pairs = [
                    across(self._pair_up(columns[i], columns[i + 1], str(parity)))
                    for i in range(start, start + width, 2)
                ]
                for row, *values in zip(rows, *pairs, strict=True):
                    self.program.effect(kind, "ADD", *self._at("w", row, start, parity), *values)
            start += width
        if start < len(columns):
            for row, value in zip(rows, across(list(columns[start])), strict=True):
                self.program.effect("add_lanes", f"w + {start}", "lane", str(row), value)

    def _pair_up(self, first: Sequence[str], second: Sequence[str], parity: str) -> list[str]:
        both = zip(first, second, strict=True)
        return [self.program.value("pick", a, b, parity, parity) for a, b in both]

    def _at(self, vector: str, row: Position, start: int, parity: int) -> list[str]:
        offset = f" + {start}" if start else ""
        return [f"{vector} + lane[{i}][{row}]{offset}" for i in range(parity, self.lanes, 2)]


class RunRows:
    """Rows of consecutive cells along x, which share their end nodes and need one index in all.

    A cell's last node is handed to the next lane, and from the last lane to the next batch
    through `carry`, so that no two stores overlap. Rows that no earlier run can have touched are
    overwritten, which spares them a pass to zero them.
    """

    def __init__(self, program: Program, lanes: int, degree: int) -> None:
        self.program, self.lanes, self.degree = program, lanes, degree

    def each(self, dim: int) -> Iterator[tuple[Position, bool]]:
        """The rows in order, each with whether this run is the first to touch it."""
        k, repeat = self.degree, self.program.repeat
        if dim == 3:
            yield from ((row, False) for row in repeat(k + 1))
        for layer in repeat(k) if dim == 3 else [-1]:
            first = (layer + 1) * (k + 1)
            yield first, False
            yield from ((first + row + 1, True) for row in repeat(k))

    def prefetch(self, vector: str, row: Position) -> None:
        for start in range(0, self.lanes * self.degree, 8):
            self.program.effect("prefetch", f"{vector} + row[{row}]", f"ahead + {8 * start}")

    def gather(self, row: Position, length: int) -> list[str]:
        k, emit = self.degree, self.program.value
        if k == 1:
            return [emit("load", f"u + row[{row}] + {i}") for i in range(length)]
        # Each pair of lanes holds two cells: nodes 0 to 2k of a stretch of the row.
        starts = [*range(0, 2 * k, 2), 2 * k - 1]
        pairs = [emit("load_pairs", *self._at("u", row, start)) for start in starts]
        node = [(pairs[i // 2], str(i % 2)) for i in range(2 * k)] + [(pairs[k], "1")]
        return [
            emit("pick", node[i][0], node[k + i][0], node[i][1], node[k + i][1])
            for i in range(length)
        ]

    def scatter(self, row: Position, values: Sequence[str], fresh: bool = False) -> None:
        k, emit, mode = self.degree, self.program.value, "STORE" if fresh else "ADD"
        handed_on = emit("shift_in", f"carry[{row}]", values[k])
        self.program.effect("assign", f"carry[{row}]", values[k])
        columns = [emit("add", values[0], handed_on), *values[1:k]]
        if k == 1:
            self.program.effect("put_vector", mode, f"w + row[{row}]", columns[0])
            return
        pairs = [
            emit("pick", columns[i % k], columns[(i + 1) % k], str(i // k), str((i + 1) // k))
            for i in range(0, 2 * k, 2)
        ]
        for i in range(0, k, 2):
            kind = "put_quads" if i + 1 < k else "put_pairs"
            self.program.effect(kind, mode, *self._at("w", row, 2 * i), *pairs[i : i + 2])

    def _at(self, vector: str, row: Position, start: int) -> list[str]:
        offsets = (start + lane * self.degree for lane in range(0, self.lanes, 2))
        return [f"{vector} + row[{row}] + {offset}" for offset in offsets]
