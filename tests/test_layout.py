"""The packages' names, and the privacy of their folders. import-linter checks their order."""

import ast
import tomllib
from collections import defaultdict

import pytest
from helpers import PACKAGES, ROOT, python

import ghostcut
import runtime


def test_ghostcut_has_all_that_runtime_has():
    assert ghostcut.__all__ == runtime.__all__
    for name in (*runtime.__all__, "__version__"):
        assert getattr(ghostcut, name) is getattr(runtime, name)


@pytest.mark.parametrize(
    "own, imported",
    [
        ("runtime.py", "ghostcut"),
        ("runtime/__init__.py", "ghostcut"),
        ("codegen.py", "ghostcut"),
        ("codegen.py", "runtime"),
    ],
)
def test_a_users_module_that_hides_ours_is_named_and_not_run(own, imported, tmp_path):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('ran')")
    result = python("-c", f"import {imported}", cwd=tmp_path)
    last = result.stderr.splitlines()[-1]
    assert str(tmp_path) in last and "hides ghostcut's own" in last and not result.stdout


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for name in PACKAGES for path in (ROOT / name).rglob("*.py")}
    assert {".".join(folder.relative_to(ROOT).parts) for folder in folders} <= set(listed)


def underscored(path):
    """The names with one underscore that a file defines, and those that it takes from others."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(path.read_text())):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=owner, attr=name) if ast.unparse(owner) != "self":
                used.add(name)
            case ast.ImportFrom(names=aliases, level=level) if level != 1:
                used |= {f"{alias.name} of {node.module}" for alias in aliases}
    used -= {"_asdict", "_fields", "_replace", "_make", "_getframe"}  # documented by Python
    return defined, {name for name in used if name[0] == "_" and name[1:2] != "_"}


def folder_of(path):
    return path.relative_to(ROOT).parent.parts[:2]


def test_no_folder_touches_the_underscored_names_of_another():
    """By name: whatever a file reaches for must be defined somewhere in its own folder."""
    files = {path: underscored(path) for name in PACKAGES for path in (ROOT / name).rglob("*.py")}
    own = defaultdict(set)
    for path, (defined, _) in files.items():
        own[folder_of(path)] |= defined
    foreign = [
        f"{path.relative_to(ROOT)}: {name}"
        for path, (_, used) in files.items()
        for name in sorted(used - own[folder_of(path)])
    ]
    assert not foreign, "\n".join(foreign)
