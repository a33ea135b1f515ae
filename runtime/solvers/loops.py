"""The solver's compiled loops."""

from functools import cache

from codegen.cache import load
from codegen.isa import Isa
from codegen.library import SolverLibrary

from ..base.native import Library


@cache
def loops(isa: Isa) -> Library:
    return Library(load(SolverLibrary(isa)))
