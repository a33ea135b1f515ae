"""The algebra of SciPy's LinearOperator, for a real symmetric operator that has `vmult`."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ..base.arrays import Array


class Algebra(ABC):
    """Products with arrays need no SciPy. Sums, multiples and powers are its LinearOperators."""

    dtype = np.dtype(np.float64)
    ndim = 2
    __array_ufunc__ = None  # makes NumPy leave `u @ A` to __rmatmul__

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def vmult(self, w: Array, u: Any) -> None: ...

    def matvec(self, u: Any) -> Array:
        """A u, for a vector or for a matrix of columns, real or complex."""
        size = self.shape[0]
        if not np.ma.is_masked(u):
            with suppress(ValueError):  # vmult explains what is wrong with it
                u = np.asarray(u)
        if isinstance(u, np.ndarray) and u.dtype.kind == "c":
            return self.matvec(u.real) + 1j * self.matvec(u.imag)
        if isinstance(u, np.ndarray) and u.ndim == 2 and len(u) == size:
            columns = np.empty((u.shape[1], size))
            for result, column in zip(columns, u.T, strict=True):
                self.vmult(result, column)
            return columns.T
        w = np.empty(size)
        self.vmult(w, u)
        return w

    rmatvec = matmat = rmatmat = matvec

    def transpose(self) -> Self:
        return self

    adjoint = transpose
    T = H = property(transpose)

    def __matmul__(self, other: Any) -> Any:
        return _in_scipy(self) @ _in_scipy(other) if _is_operator(other) else self.matvec(other)

    def __rmatmul__(self, other: Any) -> Any:
        if _is_operator(other):
            return _in_scipy(other) @ _in_scipy(self)
        return self.matvec(np.transpose(other)).T

    def __mul__(self, other: Any) -> Any:
        return _in_scipy(self) * np.asarray(other)[()] if _is_number(other) else self @ other

    def __rmul__(self, other: Any) -> Any:
        return self * other if _is_number(other) else self.__rmatmul__(other)

    def __call__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other) if _is_number(other) else NotImplemented

    def __neg__(self) -> Any:
        return self * -1

    def __pow__(self, exponent: int) -> Any:
        return _in_scipy(self) ** exponent

    def __add__(self, other: Any) -> Any:
        return _in_scipy(self) + _in_scipy(other) if _is_operator(other) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -other if _is_operator(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return _in_scipy(other) - _in_scipy(self) if _is_operator(other) else NotImplemented


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float, complex)) or getattr(value, "shape", None) == ()


def _is_operator(value: Any) -> bool:
    """One of ours, a LinearOperator or a sparse matrix."""
    return hasattr(value, "matvec") or hasattr(value, "tocsr")


def _in_scipy(operator: Any) -> Any:
    from scipy.sparse.linalg import aslinearoperator  # it is slow to import

    return aslinearoperator(operator)
