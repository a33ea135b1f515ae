"""What ghostcut raises and warns with, besides ValueError and TypeError."""

import sys
import warnings


class GhostcutWarning(UserWarning):
    """A result is less accurate than was asked for."""


class SolverError(ValueError):
    """The system has no trustworthy solution: it is singular or indefinite."""


def warn(message: str) -> None:
    """A GhostcutWarning that points at the user's own line."""
    frame, level, package = sys._getframe(), 1, __name__.rpartition(".base.")[0] + "."  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GhostcutWarning, stacklevel=level)
