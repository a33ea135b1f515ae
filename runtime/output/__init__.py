"""VTK files and pictures."""
