"""Heat through a plate with a hot side, a cold side and cooled holes. Writes plate.png."""

import ghostcut as gc

holes = gc.Ball((0.55, 0.6), 0.22) | gc.Ball((1.45, 0.35), 0.17)
holes |= gc.Box((0.95, 0.5), (1.15, 0.85)).rotate(-0.5, center=(1.05, 0.65))
plate = gc.Box((0, 0), (2, 1), name="plate") - holes.named("holes")

boundary = {
    "plate.xmin": gc.Dirichlet(),
    "plate.xmax": gc.Dirichlet(),
    "holes": gc.Robin(0.3),
    "rest": gc.Neumann(),
}
grid = gc.Grid((-0.05, -0.05), (2.05, 1.05), (42, 22))
A = gc.Diffusion(grid, plate, 3, kappa=2, boundary=boundary)
g = {"plate.xmin": 100, "plate.xmax": 20, "holes": 0.3 * 20}  # in the holes, air at 20
u = gc.solve(A, A.rhs(0, g), rtol=1e-11).u

inflows = {part: A.flux(u, part, g) for part in g}
for part, inflow in inflows.items():
    print(f"heat entering through {part}: {inflow:.4f}")
print(f"imbalance {abs(sum(inflows.values())):.1e}")
print(
    f"mean temperature {A.integrate(u) / A.volume:.3f}, at (1, 0.2) {A.evaluate(u, (1, 0.2)):.3f}"
)
gc.write_png("plate.png", A, u, title="Temperature in a plate with holes")
