"""Scans: from voxels, or their files, to closed surfaces."""
