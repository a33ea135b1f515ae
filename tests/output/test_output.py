import json
import os
import pty
import select
import signal
import subprocess
import sys
from math import pi

import numpy as np
import pytest
from helpers import ROOT, cube, python, quadratic, succeeds
from matplotlib.image import imread
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

from runtime import Ball, Box, CutOperator, LevelSet, write_png, write_vtu
from runtime.__main__ import main
from runtime.output import vtk_format

BALL = [
    "solve",
    "--domain",
    "x^2+y^2+z^2-1",
    "--box",
    "-1.05",
    "1.05",
    "--cells",
    "6",
    "--degree",
    "2",
]
BALL += ["--f", "6", "--g", "0", "--exact", "1-x^2-y^2-z^2"]


def read(path):
    reader = (
        vtkXMLPUnstructuredGridReader()
        if path.suffix == ".pvtu"
        else vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    mesh = sizes.GetOutput()
    arrays = {"points": vtk_to_numpy(mesh.GetPoints().GetData())}
    for data in (mesh.GetPointData(), mesh.GetCellData()):
        arrays |= {
            data.GetArrayName(i): vtk_to_numpy(data.GetArray(i))
            for i in range(data.GetNumberOfArrays())
        }
    return arrays | {"size": arrays["Area"] + arrays["Volume"]}


@pytest.mark.parametrize(
    "d, domain, tolerance",
    [
        (2, Ball((0.1, 0), 0.8), 2e-3),
        (3, Ball((0.1, 0, 0), 0.8) - Ball((0.5, 0.3, 0), 0.4), 1e-2),
        (2, Box((-0.5, -0.5), (0.5, 0.5)), 1e-12),
        (3, Box((-0.5,) * 3, (0.5,) * 3).rotate(1, (1, 2, 3)), 1e-10),
        (3, Box((0.1, -2, -2), (0.101, 2, 2)), 1e-10),
        (2, Ball((0.125, 0.125), 0.04), 0.1),
        (2, LevelSet(-1), 1e-12),
    ],
)
def test_vtk_reads_back_the_shape_and_the_field(d, domain, tolerance, tmp_path):
    A = CutOperator(cube(d, 8), domain, 3)
    path = write_vtu(tmp_path / "u.vtu", A, u=A.interpolate(quadratic), **{"<é>": A.points[:, 0]})
    found = read(path)
    assert found["size"].sum() == pytest.approx(A.volume, rel=tolerance)
    assert found["size"].min() > -1e-15
    assert found["size"][found["kind"] == 0].sum() == pytest.approx(A.n_interior_cells * 0.25**d)
    np.testing.assert_allclose(found["u"], quadratic(*found["points"].T), atol=1e-12)
    np.testing.assert_allclose(found["<é>"], found["points"][:, 0], atol=1e-12)
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    A, path = CutOperator(cube(2, 4), Ball((0, 0), 0.8), 1), tmp_path / "u.vtu"
    before = write_vtu(path, A).read_bytes()

    def fill_the_disk(file, piece):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(vtk_format, "_write_piece", fill_the_disk)
    with pytest.raises(OSError, match="cannot write .*u.vtu: No space"):
        write_vtu(path, A)
    with pytest.raises(ValueError, match="heat must be a 1D array"):
        write_vtu(path, A, heat=np.zeros(3))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


@pytest.mark.parametrize("d", [2, 3])
def test_pictures_show_the_domain(d, tmp_path):
    def coloured_pixels(radius):
        A = CutOperator(cube(d, 4), Ball((0,) * d, radius), 1)
        pixels = imread(write_png(tmp_path / "u.png", A, A.interpolate("x")))[:, :, :3]
        return (np.ptp(pixels, axis=2) > 0.1)[:, : pixels.shape[1] * 4 // 5].sum()

    assert coloured_pixels(0.8) / coloured_pixels(0.4) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("ranks", [None, 3])
def test_command_line_solves_and_writes(ranks, tmp_path):
    result = python("-m", "runtime", *BALL, "--json", "-o", "u.vtu", ranks=ranks, cwd=tmp_path)
    report = json.loads(succeeds(result))
    assert report["l2_error"] < 1e-7 and report["volume"] == pytest.approx(4 * pi / 3)
    assert report["output"] == ("u.pvtu" if ranks else "u.vtu")
    found = read(tmp_path / report["output"])
    assert set(found["rank"]) == set(range(ranks or 1))
    assert np.linalg.norm(found["points"], axis=1).max() == pytest.approx(1, abs=1e-9)
    assert found["size"].sum() == pytest.approx(4 * pi / 3, rel=0.03)


def test_command_line_takes_leading_minus_signs(capsys):
    words = [
        "solve",
        "--domain",
        "-1+x^2+y^2",
        "--box",
        "-pi/2",
        "pi/2",
        "--f",
        "-4",
        "--exact",
        "-1+x^2+y^2",
    ]
    assert main(words) == 0
    out = capsys.readouterr().out
    assert out.startswith("2D") and float(out.split("L2 error")[1]) < 1e-8


@pytest.mark.parametrize(
    "change, cause",
    [
        (
            ["--domain", "x^^2"],
            "--domain: expected a number, a name or a bracket but found '^', at column 3",
        ),
        (["--domain", "1"], "empty"),
        (["--domain", "-1"], "singular"),
        (["--f", "log(x)"], "f is NaN"),
        (["--box", "1"], "--box"),
        (["--box", "-1", "-1", "-1", "1", "1", "1"], "LOW HIGH"),
        (["--cells", "many"], "--cells"),
        (["--degree", "9"], "degree 9"),
        (["--rtol", "1e-30"], "stagnated"),
        (["-o", "no/such/u.vtu"], "does not exist"),
        (["-o", "u.txt"], "must end in"),
    ],
)
def test_command_line_fails_in_one_line(change, cause, capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *arguments, **options: None)
        assert main(BALL + change) != 0
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and cause in err


def test_progress_shows_on_a_terminal_and_ctrl_c_stops():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "runtime", *BALL, "--cells", "128"]
    with subprocess.Popen(command, cwd=ROOT, stderr=theirs) as process:
        try:
            assert select.select([ours], [], [], 200)[0]
            assert os.read(ours, 1000).startswith(b"\rghostcut")
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
