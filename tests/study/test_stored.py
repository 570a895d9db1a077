import json
import shutil
from pathlib import Path

import pytest

from workbench import Study
from workbench.study.storage.header import VERSION

STORED = Path(__file__).parent / "stored"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_study_of_every_format_opens_whole_and_goes_on(tmp_path, version):
    study = Study.open(shutil.copytree(STORED / f"format-{version}", tmp_path / "study"))
    expected = json.loads((STORED / f"format-{version}.json").read_text())
    assert list(study.points()["point"]) == [row["id"] for row in expected]
    for row in expected:
        point = study.point(row["id"])
        assert (point.kind, point.parameters) == (row["kind"], row["parameters"])
        assert point.fields["u"].max() == pytest.approx(row["u"], abs=1e-12)
        assert point.eigenvalues()[0].real == pytest.approx(row["growth"], abs=1e-12)
    assert study.note == "Two lines,\nwith a λ."
    assert study.branches[0].special("hopf")[0].note == "the first instability"
    assert study.trajectories[0].fields["u"].shape == (3, 5)

    names = {}
    exec(study.script(), names)
    for stored, replayed in zip(study.branches, names["study"].branches, strict=True):
        places = [pytest.approx(point.parameters, abs=1e-8) for point in stored.special()]
        assert [point.parameters for point in replayed.special()] == places

    study.undo()
    assert {branch.relation for branch in study.branches} == {
        None,
        "switch",
        "start",
        "refine",
        "follow",
    }
    for branch in study.branches:
        assert len(branch) < len(branch.step())
