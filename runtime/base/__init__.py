"""Arrays, checks, the compiled libraries and the grid: what every folder uses."""
