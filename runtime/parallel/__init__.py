"""Sharing the work among MPI ranks."""
