"""Between consecutive nodes and one cell a lane, by AVX-512's permutes of two vectors."""

from collections.abc import Sequence

from .ir import Program

_LANES = 8


def can_permute(lanes: int, degree: int) -> bool:
    """An odd factor f of the degree takes f - 1 permutes a vector: beyond 3, loads are cheaper."""
    return lanes == _LANES and degree // (degree & -degree) <= 3


def permute(p: Program, first: str, second: str, entries: Sequence[int]) -> str:
    return p.value("permute", first, second, *map(str, entries))


def deinterleave(p: Program, vectors: Sequence[str]) -> list[str]:
    """With k vectors, result i has the entries i, i + k, i + 2k and so on."""
    k = len(vectors)
    if k % 2:
        return [_collect(p, vectors, range(i, k * _LANES, k)) for i in range(k)]
    even, odd = (
        deinterleave(
            p, [_collect(p, vectors, range(at + i, at + 2 * _LANES, 2)) for at in _pairs(k)]
        )
        for i in (0, 1)
    )
    return [vector for pair in zip(even, odd, strict=True) for vector in pair]


def interleave(p: Program, vectors: Sequence[str]) -> list[str]:
    """The inverse of `deinterleave`."""
    k = len(vectors)
    if k % 2:
        entries = [i % k * _LANES + i // k for i in range(k * _LANES)]
        return [_collect(p, vectors, entries[i * _LANES :][:_LANES]) for i in range(k)]
    halves = zip(interleave(p, vectors[::2]), interleave(p, vectors[1::2]), strict=True)
    zipped = [i % 2 * _LANES + i // 2 for i in range(2 * _LANES)]
    return [
        permute(p, a, b, part) for a, b in halves for part in (zipped[:_LANES], zipped[_LANES:])
    ]


def _pairs(count: int) -> range:
    return range(0, count * _LANES, 2 * _LANES)


def _collect(p: Program, vectors: Sequence[str], entries: Sequence[int]) -> str:
    """A vector of these entries, counted through all the vectors."""
    first, *others = sorted({entry // _LANES for entry in entries})
    result, places = vectors[first], [entry % _LANES for entry in entries]
    for source in others:
        places = [
            _LANES + entry % _LANES if entry // _LANES == source else place
            for entry, place in zip(entries, places, strict=True)
        ]
        result, places = permute(p, result, vectors[source], places), list(range(_LANES))
    return result
