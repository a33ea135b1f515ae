"""uₜ = Δu in the unit disk by BDF2, against its slowest mode. Writes heat.png."""

import numpy as np
from scipy.special import j0, jn_zeros

import ghostcut as gc

root, dt, steps = jn_zeros(0, 1)[0], 0.002, 50


def exact(t):
    return lambda x, y: np.exp(-(root**2) * t) * j0(root * np.hypot(x, y))


A = gc.Diffusion(gc.Grid((-1.1, -1.1), (1.1, 1.1), 24), gc.Ball((0, 0), 1), 3, reaction=1.5 / dt)
M = A.mass()
before, u = A.interpolate(exact(-dt)), A.interpolate(exact(0))
for _ in range(steps):
    before, u = u, gc.solve(A, M @ (2 * u - 0.5 * before) / dt, x0=u).u

print(f"error at t = {steps * dt:g}: {A.l2_error(u, exact(steps * dt)):.1e}")
gc.write_png("heat.png", A, u, title=f"t = {steps * dt:g}")
