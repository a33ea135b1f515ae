"""ghostcut: matrix-free, high-order cut finite elements."""

from runtime import *  # noqa: F403
from runtime import __all__ as __all__
