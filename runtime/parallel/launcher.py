"""What the environment says about how this process was started, without starting MPI."""

import os


def launched_size() -> int:
    """How many processes were started as one MPI job; 1 without a launcher."""
    by_mpiexec = os.environ.keys() & {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"}
    if "SLURM_PTY_PORT" in os.environ and not by_mpiexec:
        return 1  # the shell of `srun --pty` is the only task of its step that runs
    names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"]
    if "PMIX_RANK" in os.environ:  # with no such plug-in, Slurm's tasks cannot join each other
        names.append("SLURM_STEP_NUM_TASKS")
    return _first_number(names, 1)


def started_size() -> int:
    """As `launched_size`, but a later task of a Slurm step also knows that it is one of many."""
    is_later_task = _first_number(["SLURM_PROCID"], 0) > 0
    return max(launched_size(), _first_number(["SLURM_STEP_NUM_TASKS"], 1) * is_later_task)


def _first_number(names: list[str], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)
