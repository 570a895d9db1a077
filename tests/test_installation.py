"""An installed copy works by itself, far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from zipfile import ZipFile

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"workbench": "workbench", "widgets": "workbench/widgets", "models": "workbench/models"}
PACKAGES |= {"examples": "workbench/examples"}

FIRST_EXAMPLE = """
from math import pi
from workbench import PDE, Study, domains

model = PDE(
    domains.interval(-pi, pi, cells=30),
    equations={
        "u": "laplace(u) + r*u - nu*v - q*(c3*u - mu*v) - c5*q**2*u",
        "v": "laplace(v) + r*v + nu*u - q*(c3*v + mu*u) - c5*q**2*v",
    },
    where={"q": "u**2 + v**2"},
    parameters={"r": -0.1, "nu": 1, "mu": 0.1, "c3": -1, "c5": 1},
)
study = Study(model)
rest = study.start("r").run(to=1.2)
cycles = rest.special("hopf")[0].switch().run(to=1.0)
cycles.table
multipliers = cycles[-1].multipliers()
"""
ACCOUNT = """
import json, sys
import workbench.models.rossler
from workbench.cli.lab import prepared

prepared(None)

files = {n: m.__file__ for n, m in sys.modules.items() if n.split(".")[0] == "workbench"}
found = {"files": files, "period": cycles[-1].period, "largest": abs(multipliers[0])}
print("|", json.dumps(found))
"""


def python(*arguments, cwd, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(command, *arguments, cwd):
    """Build with the setuptools at hand if it is new enough, so that no network is needed."""
    recent = any(
        int(d.version.split(".")[0]) >= 77 for d in metadata.distributions(name="setuptools")
    )
    options = ["--no-deps", "--disable-pip-version-check", *["--no-build-isolation"] * recent]
    python("-m", "pip", command, *options, *arguments, cwd=cwd)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since a build leaves its files beside the source and picks up stale ones there."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    for folder in PACKAGES:
        shutil.copytree(
            ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", folder, source, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_holds_every_module_and_data_file(source, wheel):
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_first_example_runs_on_an_installed_copy(origin, request, tmp_path):
    built_before = (ROOT / "build").exists()
    requirement = request.getfixturevalue("wheel") if origin == "wheel" else f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    pip("install", "--no-compile", "--target", site, requirement, cwd=tmp_path)
    assert (ROOT / "build").exists() == built_before
    installed = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert installed - {"bin", "Scripts"} == {"workbench"}

    output = python("-c", FIRST_EXAMPLE + ACCOUNT, cwd=tmp_path, PYTHONPATH=str(site))
    result = json.loads(output.rpartition("|")[2])
    assert (tmp_path / "workbench-examples" / "ginzburg_landau_1d.ipynb").is_file()
    # An editable install would supply whatever the copy lacks, so every module is checked.
    assert "workbench" in result["files"]
    assert [f for f in result["files"].values() if not Path(f).is_relative_to(site)] == []
    # The orbit is uniform, with |A|² = (1 + √5)/2, and its slowest mode is cos((x + π)/2).
    assert result["period"] == pytest.approx(7.496076, rel=1e-5)
    assert result["largest"] == pytest.approx(0.1535, abs=1e-3)
