"""Laying a domain over a grid: classes of cells, rules and moments."""
