import json

import numpy as np
import pytest
from helpers import off_centre_ball, python, succeeds

from benchmarks.baselines import passes
from benchmarks.cases import Case
from benchmarks.parallel import partition_figures


@pytest.mark.parametrize("d, k", [(2, 3), (3, 2)])
def test_the_baselines_compute_what_our_kernels_do(d, k):
    A = off_centre_ball(d, k, 6, quadrature=k + 1)
    u, results = np.random.default_rng(1).random(A.n_dofs), {}
    for name, run in passes(A).items():
        run(u, results.setdefault(name, np.zeros(A.n_dofs)))
    for ours, baseline in ("moments", "pointwise"), ("factored", "summed"):
        size = abs(results[ours]).max()
        assert size > 0.1 and abs(results[ours] - results[baseline]).max() < 1e-12 * size


def test_32_ranks_are_balanced_and_have_few_neighbours():
    A = Case(3, 1, 128, balls=25).operator(quadrature=1)
    loads, neighbours, _ = partition_figures(A, 3, 32).T
    assert loads.max() < 1.1 * loads.mean() and 0 < neighbours.max() <= 14


def test_the_command_writes_its_results(tmp_path):
    succeeds(python("-m", "benchmarks", "machine", "--out", tmp_path))
    (row,) = json.loads((tmp_path / "results.json").read_text())["machine"]
    assert row["default"] in (tmp_path / "results.md").read_text()
    refused = python("-m", "benchmarks", "sped", "--out", tmp_path)
    assert refused.returncode == 2 and "no experiment 'sped'" in refused.stderr
