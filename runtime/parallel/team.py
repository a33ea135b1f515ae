"""The ranks that share an operator: one process with no MPI, or a communicator's duplicate."""

import hashlib
import os
import sys
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from codegen import BuildError

from ..base.errors import SolverError

_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_SHARED_ERRORS = (SolverError, BuildError, ValueError, TypeError, MemoryError, ImportError, OSError)


def launched_size() -> int:
    """How many processes the launcher says that it started; 1 without a launcher."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), 1)


def mpi() -> Any:
    from mpi4py import MPI

    return MPI


def release(*handles: Any) -> None:
    """Free communicators or requests, unless MPI has already done so."""
    if handles and not mpi().Is_finalized():
        for handle in handles:
            handle.Free()


class Team:
    def __init__(self, comm: Any = None) -> None:
        self.comm: Any = None
        self.rank, self.size, self.closed = 0, 1, False
        if comm is not None:
            _check_communicator(comm)
            self.comm = comm.Dup()
            self.rank, self.size = self.comm.Get_rank(), self.comm.Get_size()
        self._finalizers = [weakref.finalize(self, release, *[self.comm] * (comm is not None))]

    def own(self, user: Any, requests: Sequence[Any]) -> None:
        """Free the requests with `user`, or when the team closes."""
        self._finalizers = [finalizer for finalizer in self._finalizers if finalizer.alive]
        self._finalizers.append(weakref.finalize(user, release, *requests))

    def close(self) -> None:
        self.closed = True
        while self._finalizers:
            self._finalizers.pop()()

    def require_open(self) -> None:
        if self.closed:
            raise ValueError("the operator has been closed: build a new one")

    def allgather(self, value: Any) -> list[Any]:
        self.require_open()
        return self.comm.allgather(value) if self.comm else [value]

    def alltoall(self, values: Sequence[Any]) -> list[Any]:
        self.require_open()
        return self.comm.alltoall(values) if self.comm else list(values)

    def sum(self, values: Any) -> Any:
        self.require_open()
        if self.size == 1:
            return values
        total = np.array(values)
        self.comm.Allreduce(mpi().IN_PLACE, total)
        return total if total.ndim else total.item()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Guard work that does not communicate: if it fails on any rank, all raise that error."""
        self.require_open()
        if self.size == 1:
            yield
            return
        failure: BaseException | None = None
        report = None
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            failure = error
            kind = next(
                (k for k in (*_SHARED_ERRORS, KeyboardInterrupt) if isinstance(error, k)), None
            )
            report = (kind, str(error)) if kind else (RuntimeError, repr(error))
        if not self.sum(int(failure is not None)):
            return
        reports = self.allgather(report)
        rank, (kind, message) = next((i, r) for i, r in enumerate(reports) if r)
        raise kind(
            message if len(set(reports)) == 1 else f"{message} [on rank {rank}]"
        ) from failure

    def require_same(self, arguments: Mapping[str, object]) -> None:
        if self.size == 1:
            return
        digests = {name: hashlib.sha256(repr(v).encode()).digest() for name, v in arguments.items()}
        everyone = self.allgather(digests)
        for rank, theirs in enumerate(everyone):
            if names := [name for name in arguments if theirs.get(name) != everyone[0].get(name)]:
                raise ValueError(
                    f"ranks 0 and {rank} were given different {', '.join(names)}: every rank "
                    "must pass the same arguments (seed random numbers alike)"
                )


def _check_communicator(comm: Any) -> None:
    loaded = sys.modules.get("mpi4py.MPI")  # if it is not, comm cannot be a communicator
    if loaded is None or not isinstance(comm, loaded.Intracomm) or comm == loaded.COMM_NULL:
        raise TypeError(f"comm must be None or a communicator such as MPI.COMM_WORLD, not {comm!r}")
    if loaded.COMM_WORLD.Get_size() == 1 and launched_size() > 1:
        library = loaded.get_vendor()[0]
        raise RuntimeError(
            f"the launcher started {launched_size()} processes, but each is rank 0 of 1: it does "
            f"not match the MPI library that mpi4py loaded ({library}). Use that library's own "
            "mpiexec, such as .venv/bin/mpiexec"
        )
