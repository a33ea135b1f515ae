import json
import shlex

import numpy as np
import pytest
from helpers import python, succeeds
from solids import block
from vtk_files import read

from runtime.__main__ import main

BAR = "stress bar.obj --young 200 --cells 8"
ROLLERS = "--slip xmin --slip ymin --slip 'z = 0'"


@pytest.fixture(autouse=True)
def bar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = block(0, (4, 1, 0.5)).reshape(-1, 3)
    faces = np.arange(1, len(points) + 1).reshape(-1, 3)
    lines = [
        f"{kind} {a} {b} {c}" for kind, rows in (("v", points), ("f", faces)) for a, b, c in rows
    ]
    (tmp_path / "bar.obj").write_text("\n".join(lines))


def report(words, capsys):
    assert main(shlex.split(f"{words} --json")) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "load",
    [
        "--force xmax 5 0 0",
        "--traction 'box 4 4 -1 2 -1 2' 4 0 0 --pressure 'x > 4' -6",
    ],
)
def test_a_pulled_bar_has_its_nominal_stress(load, capsys, tmp_path):
    found = report(f"{BAR} {ROLLERS} {load}", capsys)
    assert found["max_von_mises"] == pytest.approx(10, rel=1e-4)
    assert found["max_displacement"] == pytest.approx(np.linalg.norm([4, 0.3, 0.15]) / 20, rel=1e-4)
    assert found["max_displacement_at"] == pytest.approx([4, 1, 0.5])
    assert found["applied_force"] == pytest.approx([5, 0, 0], abs=1e-4)
    assert found["total_reaction"] == pytest.approx([-5, 0, 0], abs=1e-4)
    assert read(tmp_path / "bar.vtu")["von_mises"] == pytest.approx(10, rel=1e-4)


def test_it_prints_the_reaction_to_a_weight_and_a_force_that_overlaps_the_support(capsys):
    loads = "--gravity 0 0 -10 --density 3 --force zmax 0 2 0"
    assert main(shlex.split(f"{BAR} --fix 'ball 0 0.5 0 1' {loads}")) == 0
    assert "reaction (0, -2, 60) on --fix 'ball 0 0.5 0 1'" in capsys.readouterr().out


def test_a_scan_is_stretched_by_its_ends(capsys, tmp_path):
    np.save("sheet.npy", np.ones((20, 6), bool))
    words = "stress sheet.npy --spacing 0.5 --young 7 --poisson 0 --fix xmin --displace xmax 0.1 0"
    found = report(f"{words} --cells 10 -o s.png", capsys)
    assert found["reactions"][1]["force"] == pytest.approx([0.21, 0], abs=1e-5)
    assert (tmp_path / "s.png").stat().st_size > 1000


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--fix xmin", "nothing loads"),
        ("--fix top --force xmax 1 0 0", "'top' is no region"),
        ("--fix 'z < -1' --force xmax 1 0 0", "--fix 'z < -1' selects nothing"),
        ("--fix xmin --force xmax 1 0", "takes 3 value(s), not 2"),
        ("--fix xmin --force xmin 1 0 0", "--force 'xmin' loads nothing"),
        ("--fix 'box 0 1' --force xmax 1 0 0", "must have 6 numbers"),
        ("--fix xmin --gravity 0 0 -1", "--density"),
        ("--fix xmin --force xmax 1 0 0 --poisson 0.5", "below 0.5"),
        ("--fix xmin --force xmax 1 0 0 --plane strain", "for 2D"),
        ("--slip zmin --force xmax 1 0 0", "translate along (1, 0, 0)"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(words, cause, capsys, tmp_path):
    assert main(shlex.split(f"{BAR} {words}")) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "bar.vtu").exists()


@pytest.mark.slow
def test_it_runs_on_two_ranks(tmp_path):
    words = shlex.split(f"{BAR} {ROLLERS} --force xmax 5 0 0 --json")
    found = json.loads(succeeds(python("-m", "runtime", *words, ranks=2, cwd=tmp_path)))
    assert found["max_von_mises"] == pytest.approx(10, rel=1e-4) and found["output"] == "bar.pvtu"
