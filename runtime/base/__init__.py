"""Arrays, checks, the compiled libraries and the grid: what every folder uses."""

from importlib.util import find_spec

# This folder is imported first. A user's own codegen.py would otherwise be run in place of ours.
_codegen = find_spec("codegen")
if _codegen and not _codegen.submodule_search_locations:
    raise ImportError(f"{_codegen.origin} hides ghostcut's own package 'codegen': rename it")
