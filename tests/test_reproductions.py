"""`make reproduce` can fail, and its references are right."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

REPRODUCTIONS = Path(__file__).parents[1] / "reproductions"
CASES = '''
from _rows import Mesh

def near():
    """Near."""
    yield Mesh("", 0.1, 1).row("a", 1, 1 + 1e-7)

def far():
    """Far."""
    yield Mesh("", 0.1, 1).row("b", 1, 1 + 1e-5)

def broken():
    """Broken."""
    yield from Mesh("").located("fold", [], [1])

CASES = [far, broken, near]
'''


def test_a_missed_tolerance_or_a_lost_point_fails_the_run_and_shows_on_the_page(tmp_path):
    folder = tmp_path / "reproductions"
    folder.mkdir(), (tmp_path / "docs").mkdir()
    for name in "__main__.py", "_rows.py":
        shutil.copy(REPRODUCTIONS / name, folder)
    (folder / "cases.py").write_text(CASES)
    runs = [
        subprocess.run([sys.executable, "-X", "utf8", folder, *names], capture_output=True)
        for names in (["near"], [])
    ]
    assert [run.returncode for run in runs] == [0, 1]
    assert b"Not reproduced: far, broken." in runs[1].stderr
    page = (tmp_path / "docs" / "validation.md").read_text("utf-8")
    assert page.count("**missed**") == page.count("**The case failed**") == 1


@pytest.fixture
def references(monkeypatch):
    monkeypatch.syspath_prepend(REPRODUCTIONS)
    return lambda name: importlib.import_module(f"references.{name}")


def test_the_spectral_references_give_the_classical_onsets(references):
    flows = references("flows")
    assert flows.rigid_layer(3.11632) == approx(1707.76178, abs=1e-5)
    assert flows.square_cavity() == approx([2585.01869, 6742.302], rel=1e-7)
    assert flows.taylor_vortices(0.5, 3.1625) == approx(68.186, abs=1e-3)


def test_the_spectral_references_have_converged(references):
    second_branch = references("ginzburg_landau").second_branch
    assert second_branch(32)[:3] == approx(second_branch()[:3], abs=1e-8)
    spirals = references("flat_states").spirals
    assert spirals(2, count=20)[0] == approx(spirals(2)[0], abs=1e-9)
