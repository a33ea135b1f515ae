"""Running a measurement in fresh processes, so that it has its own ranks and peak memory."""

import pickle
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .trees import ROOT

T = TypeVar("T")


def isolated(function: Callable[..., T], *arguments: Any, ranks: int | None = None) -> T:
    """What function(*arguments) returns in a new process, or on rank 0 of `ranks` new ones."""
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job")
        job.write_bytes(pickle.dumps((function, arguments)))
        launcher = [mpiexec(), "-n", str(ranks), sys.executable, "-m", "mpi4py"] if ranks else []
        command = [*(launcher or [sys.executable]), "-m", __name__, str(job)]
        subprocess.run(command, check=True, cwd=ROOT)
        return pickle.loads(job.with_name("result").read_bytes())


def mpiexec() -> str:
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise FileNotFoundError("no mpiexec: install the mpich extra, or load your cluster's MPI")
    return found


def sleep_until_all_arrive(world: Any) -> None:
    """A plain barrier would spin, and slow the rank that is being timed."""
    request = world.Ibarrier()
    while not request.Test():
        time.sleep(0.01)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the parent's peak
        return 1024e-6 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return 1e-6 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _work(job: Path) -> None:
    function, arguments = pickle.loads(job.read_bytes())
    result = function(*arguments)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        job.with_name("result").write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
