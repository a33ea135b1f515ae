"""Equations as point-wise maps in SymPy, and their lowering to kernels."""

from .compiled import CompiledForm, FormKernel
from .equations import FORMS, Form
from .library import FormLibrary, form_libraries

__all__ = ["FORMS", "CompiledForm", "Form", "FormKernel", "FormLibrary", "form_libraries"]
