"""Forms, their matrix-free product, and their entries."""
