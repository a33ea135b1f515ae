"""Conjugate gradients and the multigrid preconditioner."""
