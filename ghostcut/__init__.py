"""ghostcut: matrix-free, high-order cut finite elements."""

from . import _clashes  # noqa: F401  # first, since a user's own runtime.py may hide ours

# isort: split
from runtime import *  # noqa: F403
from runtime import __all__ as __all__
from runtime import __version__ as __version__
