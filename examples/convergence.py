"""The L² error in a disk falls like h^(k+1). Writes convergence.png."""

import matplotlib.pyplot as plt
import numpy as np

import ghostcut as gc

exact, source = "sin(3x + 1) cos(2y)", "13 sin(3x + 1) cos(2y)"
cells = np.array([8, 16, 32, 64])
for k in (1, 2, 3, 4):
    errors = []
    for n in cells:
        A = gc.Diffusion(gc.Grid((-1.05, -1.05), (1.05, 1.05), n), gc.Ball((0, 0), 1), degree=k)
        errors.append(A.l2_error(gc.solve(A, A.rhs(source, exact), rtol=1e-12).u, exact))
    order = np.log2(errors[-2] / errors[-1])
    print(f"degree {k}: error {errors[-1]:.2e}, order {order:.2f}")
    plt.loglog(cells, errors, "o-", label=f"k = {k}, order {order:.1f}")

plt.xticks(cells, cells)
plt.minorticks_off()
plt.xlabel("cells a side")
plt.ylabel("L² error")
plt.legend()
plt.savefig("convergence.png", dpi=110)
