"""What ghostcut raises and warns with, besides ValueError and TypeError."""


class GhostcutWarning(UserWarning):
    """A result is less accurate than was asked for."""


class SolverError(ValueError):
    """The system has no trustworthy solution: it is singular or indefinite."""
