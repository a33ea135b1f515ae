"""Generates, compiles and caches ghostcut's kernels. `codegen.symbolic` has the exact matrices."""

from .isa import available_isas, find_isa
from .library import KernelLibrary
from .spec import KernelSpec
from .toolchain import BuildError

__all__ = ["BuildError", "available_isas", "generate"]


def generate(dim: int, degree: int, isa: str) -> dict[str, str]:
    """The C header and source of one element's kernels, by file name."""
    return KernelLibrary(KernelSpec(dim, degree), find_isa(isa)).files()
