"""The operators that users build, and `solve`."""
