"""Diffusion through the pores of a scanned rock. Writes rock.npy and rock.png."""

import ghostcut as gc
from ghostcut import samples

pores = gc.Scan(samples.rock("rock.npy"), threshold=120, inside="below")  # or a TIFF stack
grid = gc.Grid.around(pores, cells=18)
print(f"porosity {pores.fraction:.4f}")
for axis in "xyz":
    k = gc.effective_conductivity(grid, pores, axis=axis)
    print(f"along {axis}: conductivity {k:.4f}, tortuosity factor {k.tortuosity:.3f}")

boundary = {"xmin": gc.Dirichlet(), "xmax": gc.Dirichlet(), "rest": gc.Neumann()}
A = gc.Diffusion(grid, pores, degree=2, boundary=boundary)
gc.write_png("rock.png", A, gc.solve(A, A.rhs(g={"xmin": 1})).u, title="Concentration in the pores")
