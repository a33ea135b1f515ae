"""Files to try things on. `python -m ghostcut.samples` writes heat_sink.stl and rock.npy."""

from pathlib import Path

import numpy as np

from runtime import Polyhedron

_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def heat_sink(path: str | Path = "heat_sink.stl") -> Path:
    """Write a binary STL file, in mm: a base of 38 x 40 x 4 with five fins, 2 thick, up to 24."""
    fins = [[(x + 2, 4), (x + 2, 24), (x, 24), (x, 4)] for x in range(36, -1, -9)]
    outline = [(0, 0), (38, 0), *sum(fins, [])[1:-1]]
    n = len(outline)
    walls = [[i, i + n, (i + 1) % n + n, (i + 1) % n] for i in range(n)]
    ends = [list(range(n)), list(range(2 * n - 1, n - 1, -1))]
    part = Polyhedron([(x, y, z) for y in (0, 40) for x, z in outline], walls + ends)
    records = np.zeros(len(part.faces), _STL_RECORD)
    records["corners"] = part.vertices[part.faces]
    Path(path).write_bytes(bytes(80) + len(records).to_bytes(4, "little") + records.tobytes())
    return Path(path)


def rock(path: str | Path = "rock.npy", voxels: int = 48) -> Path:
    """Write a grey scan of a random porous solid, whose pores are darker than 120."""
    from scipy.ndimage import gaussian_filter

    field = gaussian_filter(np.random.default_rng(0).normal(size=(voxels,) * 3), 3, mode="wrap")
    with open(path, "wb") as file:
        np.save(file, (120 + 80 * np.tanh(2 * field / field.std())).round().astype(np.uint8))
    return Path(path)


if __name__ == "__main__":
    print(f"wrote {heat_sink()} and {rock()}")
