"""Integrals, probes and the report."""
