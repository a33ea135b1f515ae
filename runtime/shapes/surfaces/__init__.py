"""Polyhedra and polygons: from files as programs save them to closed surfaces."""
