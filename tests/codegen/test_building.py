import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from helpers import ROOT, python, run, succeeds

import codegen
from codegen import cache, isa, selection
from codegen.__main__ import main, parse_numbers
from codegen.library import KernelLibrary, SupportLibrary
from codegen.spec import KernelSpec

SMALLEST = KernelLibrary(KernelSpec(2, 1), isa.PORTABLE)
LOAD = (
    "from codegen.cache import load; from codegen.library import *; from codegen.isa import *;"
    "SMALLEST = KernelLibrary(KernelSpec(2, 1), PORTABLE);"
    "print(load(SMALLEST).lib.mass_2d_q1_portable[0])"
)
STRICT = ["-Wall", "-Wextra", "-Werror", "-O2", "-c", "-o", os.devnull]


def test_lists_of_degrees():
    assert parse_numbers("1, 3,5-6,3", "--degrees", 1, 8) == [1, 3, 5, 6]


@pytest.mark.parametrize(
    "arguments",
    [["--degrees", text] for text in ("0", "9", "1-999999999", "3-1", "two", "")]
    + [["--dims", "4"], ["--isa", "sse"], ["--jobs", "0"]],
)
def test_bad_options_are_refused_in_one_line(arguments, capsys):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert arguments[0].strip("-") in line


def test_output_is_the_same_in_every_run_and_the_samples_are_current(tmp_path):
    options = "-m", "codegen", "--degrees", "1,3", "--isa", "avx2", "--no-compile", "--out"
    for seed in "12":
        assert "[4/4]" in succeeds(python(*options, tmp_path / seed, PYTHONHASHSEED=seed))
    first, second = ({p.name: p.read_bytes() for p in (tmp_path / seed).iterdir()} for seed in "12")
    assert first == second and b"_mm256_fmadd_pd" in first["ghostcut_3d_q3_avx2.c"]
    samples = {p.name: p.read_bytes() for p in (ROOT / "generated" / "samples").iterdir()}
    assert samples and samples.items() <= first.items(), "run: make samples"


@pytest.mark.parametrize("name", isa.ISAS if "avx2" in codegen.available_isas() else ["portable"])
def test_c_is_free_of_warnings_and_headers_suit_cpp(name, tmp_path):
    for dim, degree in ((2, 5), (3, 1), (3, 2)):
        cache.publish(tmp_path, codegen.generate(dim, degree, name))
    cache.publish(tmp_path, SupportLibrary().files() if name == "portable" else {})
    for source in tmp_path.glob("*.c"):
        succeeds(run(["cc", "-std=c11", *STRICT, *isa.ISAS[name].flags, source]))
    (tmp_path / "all.cpp").write_text(
        "".join(f'#include "{p.name}"\n' for p in tmp_path.glob("*.h"))
    )
    succeeds(run(["cc", "-x", "c", *STRICT, tmp_path / "all.cpp"]))
    if run(["sh", "-c", "command -v c++"]).returncode == 0:
        succeeds(run(["c++", *STRICT, tmp_path / "all.cpp"]))


def test_an_instruction_set_that_the_cpu_lacks_is_an_error(monkeypatch):
    monkeypatch.setattr(isa, "cpu_features", frozenset)
    assert selection.choose_isa().name == "portable"
    with pytest.raises(ValueError, match="avx2, fma, which this CPU lacks: choose portable"):
        selection.choose_isa("avx2")


def test_the_faster_instruction_set_is_chosen_once(monkeypatch, tmp_path):
    for name in codegen.available_isas():
        selection._trial(isa.ISAS[name])()
    monkeypatch.setenv("GHOSTCUT_CACHE", str(tmp_path))
    clock = [0]
    monkeypatch.setattr(selection.time, "perf_counter", lambda: clock[-1])
    monkeypatch.setattr(
        selection, "_trial", lambda tried: lambda: clock.append(clock[-1] + tried.lanes)
    )
    assert selection.fastest(["avx512", "avx2"]) == "avx2"
    monkeypatch.setattr(selection, "_trial", None)
    assert selection.fastest(["avx512", "avx2"]) == "avx2"


def test_the_cache_key_covers_what_changes_the_library(monkeypatch):
    cache.build(SMALLEST)
    assert cache.find(SMALLEST)
    assert not cache.find(replace(SMALLEST, isa=replace(isa.PORTABLE, flags=("-O1",))))
    for change in (
        lambda patch: patch.setenv("CFLAGS", "-DOTHER"),
        lambda patch: patch.setenv("CC", "cc -DOTHER"),
        lambda patch: patch.setattr(cache, "source_digest", lambda library: "other"),
        lambda patch: patch.setattr(cache.platform, "machine", lambda: "other"),
    ):
        with monkeypatch.context() as patch:
            change(patch)
            assert not cache.find(SMALLEST)


def test_the_cache_survives_kills_races_and_truncation(tmp_path):
    env = {**os.environ, "GHOSTCUT_CACHE": str(tmp_path), "PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}"}

    def start():
        command = [sys.executable, "-c", LOAD]
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, start_new_session=True)

    def assert_loads(*processes):
        assert [float(p.communicate(timeout=200)[0]) for p in processes] == [1 / 3] * len(processes)

    with start() as victim:
        while not list(tmp_path.glob("cache/*/build-*")):
            assert victim.poll() is None
            time.sleep(0.01)
        os.killpg(victim.pid, signal.SIGKILL)
    assert_loads(start(), start(), start())
    (library,) = tmp_path.glob("cache/*/*.so")
    assert not list(tmp_path.glob("cache/*/build-*"))
    library.write_bytes(library.read_bytes()[:5000])
    assert_loads(start())


def test_missing_tools_come_with_a_remedy(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(codegen.BuildError, match="GHOSTCUT_CACHE"):
        cache.build(SMALLEST, tmp_path / "file" / "cache")
    cached = cache.build(SMALLEST)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert cache.build(SMALLEST).parent == cached.parent
    with pytest.raises(codegen.BuildError, match="no C compiler.*Install gcc"):
        cache.build(SMALLEST, tmp_path)


def test_a_warm_start_imports_nothing_heavy():
    script = "import sys, helpers; helpers.unit_ball(2, 1, 4); print(*sys.modules)"
    succeeds(python("-c", script))
    assert not {"sympy", "jinja2", "mpi4py", "scipy"} & set(succeeds(python("-c", script)).split())
    script = "import sys, codegen.__main__, codegen.render; print(*sys.modules)"
    assert not {"runtime", "mpi4py"} & set(succeeds(python("-c", script)).split())
