"""How well a gyroid lattice conducts heat. Writes gyroid.vtu and gyroid.png."""

import ghostcut as gc

sheet = gc.LevelSet("|sin(2πx) cos(2πy) + sin(2πy) cos(2πz) + sin(2πz) cos(2πx)| < 0.6")
boundary = {"xmin": gc.Dirichlet(), "xmax": gc.Dirichlet(), "rest": gc.Neumann()}
A = gc.Diffusion(gc.Grid((0, 0, 0), (1, 1, 1), 16), sheet, degree=2, boundary=boundary)
print(A.report())

g = {"xmin": 1, "xmax": 0}
result = gc.solve(A, A.rhs(0, g))
print(result.message)
print(f"effective conductivity {A.flux(result.u, 'xmin', g):.4f}")
gc.write_vtu("gyroid.vtu", A, u=result.u)
gc.write_png("gyroid.png", A, result.u, at=0.3, title="Temperature in a gyroid sheet")
