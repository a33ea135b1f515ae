"""The paper's experiments and our own, as `python -m benchmarks`."""
