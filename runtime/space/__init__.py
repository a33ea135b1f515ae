"""The cells that carry unknowns, the unknowns, and the pieces that they form."""
