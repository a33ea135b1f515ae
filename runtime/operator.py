"""Where the first release had `CutOperator`."""

from .problems.cut_operator import CutOperator

__all__ = ["CutOperator"]
