"""Domains, and the quadrature rules and moments of their cut cells."""
