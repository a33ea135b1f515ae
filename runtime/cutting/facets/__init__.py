"""The cutter of polyhedra, polygons and scans, whose boundaries are triangles or segments."""
