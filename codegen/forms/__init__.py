"""Equations as point-wise maps in SymPy, and their lowering to kernels."""
