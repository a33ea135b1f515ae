"""What a form is, and those that come with the package. Nothing here imports SymPy."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

Fields = tuple[tuple[str, ...], ...]  # for each field of data, the parameters that it multiplies


@dataclass(frozen=True)
class Form:
    """∫ source · v + flux : ∇v, where source, flux = pointwise(u, ∇u, *parameters).

    u and the source are SymPy columns. ∇u and the flux have a row for each component. The map must
    be linear in the unknown, and linear in the parameters.
    """

    name: str
    pointwise: Callable[..., tuple[Any, Any]]
    parameters: tuple[str, ...]
    vector: bool = False
    # Kernels with coefficients at the Gauss points. The default has one field, for all parameters.
    varying: Mapping[str, Fields] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for name in (self.name, *self.varying):
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise ValueError(f"{name!r} cannot name a form or a kernel: use a C identifier")
        if not self.parameters or len(set(self.parameters)) < len(self.parameters):
            raise ValueError(f"form {self.name!r} needs parameters with distinct names")
        for name, fields in self.varying.items():
            named = [parameter for group in fields for parameter in group]
            if not name.startswith("varying"):
                raise ValueError(f"the name of kernel {name!r} must begin with 'varying'")
            if len(set(named) & set(self.parameters)) < len(named):
                raise ValueError(f"kernel {name!r} may name each of {self.parameters} once")

    def components(self, dim: int) -> int:
        return dim if self.vector else 1

    @property
    def whole_cell_kernels(self) -> dict[str, Fields]:
        return {"interior": (), "varying": (self.parameters,), **self.varying}

    @property
    def kernels(self) -> tuple[str, ...]:
        return (*self.whole_cell_kernels, "cut", "fixed", *["slip"] * self.vector)


def diffusion(u: Any, gradient: Any, kappa: Any, reaction: Any) -> tuple[Any, Any]:
    return reaction * u, kappa * gradient


def elasticity(u: Any, gradient: Any, lame: Any, shear: Any) -> tuple[Any, Any]:
    strain = (gradient + gradient.T) / 2
    return 0 * u, lame * strain.trace() * strain.eye(len(u)) + 2 * shear * strain


FORMS = {
    "diffusion": Form(
        "diffusion",
        diffusion,
        ("kappa", "reaction"),
        varying={"varying": (("kappa",),), "varying_reaction": (("kappa",), ("reaction",))},
    ),
    "elasticity": Form("elasticity", elasticity, ("lambda", "mu"), vector=True),
}


def find_form(form: Form | str) -> Form:
    if isinstance(form, Form):
        return form
    if not isinstance(form, str) or form not in FORMS:
        raise ValueError(f"form must be a Form or one of {', '.join(FORMS)}, not {form!r}")
    return FORMS[form]
