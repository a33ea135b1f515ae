"""Slide a disk across one cell: the condition number with and without the ghost penalty.

Writes conditioning.png. An argument gives the number of steps (200).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ghostcut as gc

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200
grid, h = gc.Grid((-1, -1), (1, 1), 8), 0.25
# At offset 0 the disk touches a grid line. Half the steps crowd towards that, down to 1e-14 h.
offsets = np.r_[np.logspace(-14, -2, steps // 2, endpoint=False), np.linspace(0.01, 1, steps // 2)]

for penalty, label in ((1, "with the ghost penalty"), (0, "without")):
    conditions = []
    for offset in offsets:
        A = gc.CutOperator(grid, gc.Ball((offset * h, 0.03), 0.5), degree=2, ghost_penalty=penalty)
        sizes = abs(np.linalg.eigvalsh(A.to_scipy().toarray()))
        conditions.append(sizes.max() / sizes.min())
    print(f"{label}: condition number from {min(conditions):.1e} to {max(conditions):.1e}")
    plt.loglog(offsets, conditions, ".", label=label)

plt.xlabel("offset of the disk / h")
plt.ylabel("condition number")
plt.legend()
plt.savefig("conditioning.png", dpi=110)
