"""One library for each kernel of a form, so that a problem compiles only what it uses."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..isa import Isa
from ..library import files_in, generator_sources, kernel_flags
from ..paths import PACKAGE, TEMPLATES
from ..spec import KernelSpec
from .equations import FORMS, Form, find_form

_SHARED_TEMPLATES = ("prelude.c.j2", "sizes.c.j2", "lanes.h")


@dataclass(frozen=True)
class FormLibrary:
    form: Form
    kernel: str
    spec: KernelSpec
    isa: Isa

    def __post_init__(self) -> None:
        if self.kernel not in self.form.kernels:
            raise ValueError(
                f"form {self.form.name!r} has no kernel {self.kernel!r}: "
                f"choose one of {', '.join(self.form.kernels)}"
            )

    @cached_property
    def symbol(self) -> str:
        """The kernel's name in C."""
        return f"{self.form.name}{self._tag()}_{self.kernel}_{self.spec.name}_{self.isa.name}"

    @property
    def name(self) -> str:
        return f"ghostcut_{self.symbol}"

    @property
    def flags(self) -> tuple[str, ...]:
        return kernel_flags(self.isa)

    def sources(self) -> list[Path]:
        shared = [TEMPLATES / "kernels" / name for name in _SHARED_TEMPLATES]
        own = files_in(PACKAGE / "forms", TEMPLATES / "forms")
        return [*generator_sources(), PACKAGE / "kernels" / "moments.py", *shared, *own]

    def files(self) -> dict[str, str]:
        from .generate import form_files  # SymPy is slow to import, and a warm cache needs none

        return form_files(self)

    def _tag(self) -> str:
        """A form from outside the package is not in `sources`, so its map goes in the name."""
        if FORMS.get(self.form.name) == self.form:
            return ""
        from .integrand import derive

        text = repr(derive(self.form, self.kernel, self.spec.dim))
        return "_" + hashlib.sha256(text.encode()).hexdigest()[:12]


def form_libraries(form: Form | str, spec: KernelSpec, isa: Isa) -> list[FormLibrary]:
    """All of a form's libraries for one element, to build them ahead."""
    found = find_form(form)
    return [FormLibrary(found, kernel, spec, isa) for kernel in found.kernels]
