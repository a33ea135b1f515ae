"""Small things that many tests share."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from benchmarks.cases import wave, wave_load
from benchmarks.isolated import mpiexec
from runtime import Ball, CutOperator, Grid, solve

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("codegen", "ghostcut", "runtime")


def cube(dim, cells, half=1.0):
    return Grid((-half,) * dim, (half,) * dim, cells)


def unit_ball(dim, degree, cells, **options):
    return CutOperator(cube(dim, cells, 1.05), Ball((0,) * dim, 1), degree, **options)


def off_centre_ball(dim, degree, cells, **options):
    ball = Ball((0.013, -0.021, 0.007)[:dim], 0.97)
    return CutOperator(cube(dim, cells, 1.05), ball, degree, **options)


def wave_error(A, rtol=1e-12):
    return A.l2_error(solve(A, wave_load(A), rtol).u, wave)


def quadratic(x, y, z=0.0):
    """-Δ quadratic = 2."""
    return 1 + x - 2 * y + z + x * y - y * z + x * x - 2 * y * y


def quadratic_error(A):
    """The root mean square error of a solve that should be exact."""
    u = solve(A, A.rhs(2, quadratic), rtol=1e-13).u
    return A.l2_error(u, quadratic) / A.volume**0.5


def run(command, cwd=ROOT, timeout=300, **environment):
    """Run to the end, and on a time-out kill everything that it started."""
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    env |= {name: str(value) for name, value in environment.items()}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = list(map(str, command))
    with subprocess.Popen(words, cwd=cwd, env=env, text=True, start_new_session=True, **pipes) as p:
        try:
            out, err = p.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(p.pid, signal.SIGKILL)
            raise
    return subprocess.CompletedProcess(words, p.returncode, out, err)


def python(*arguments, ranks=None, **options):
    launcher = [mpiexec(), "-n", ranks] if ranks else []
    return run([*launcher, sys.executable, *arguments], **options)


def succeeds(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
