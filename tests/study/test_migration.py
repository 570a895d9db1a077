"""A folder that the first release wrote goes on in format 2."""

import json
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest

from workbench import ODE, StorageError, Study
from workbench.study.storage.segments import Segment

pytestmark = pytest.mark.filterwarnings("error")

RELEASED = Path(__file__).parent / "stored" / "format-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "study")


@pytest.fixture(scope="module")
def original():
    return Study.open(RELEASED, readonly=True)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def version(folder):
    return json.loads((folder / "study.json").read_text())["version"]


def test_looking_changes_nothing(folder, original):
    Study.open(folder, original.model, readonly=True).branches[0][0].eigenvalues()
    assert snapshot(folder) == snapshot(RELEASED)
    Study.open(folder, original.model).close()
    assert snapshot(folder).items() - snapshot(RELEASED).items() <= {("lock", b"")}


def test_the_first_change_migrates_it_under_a_readers_eyes(folder, original):
    reader = Study.open(folder, original.model, readonly=True)
    with Study.open(folder, original.model) as study:
        for index in range(40):
            study.name = str(index)
    assert version(folder) == 2
    changed = snapshot(RELEASED).items() - snapshot(folder).items()
    assert [name for name, _ in changed] == ["study.json"]
    for again in (reader.refresh(), Study.open(folder, original.model)):
        assert again.name == "39"
        pd.testing.assert_frame_equal(again.points(), original.points(), check_exact=True)


@pytest.mark.parametrize("renames", range(4))
def test_a_kill_between_any_two_renames_loses_nothing(folder, original, monkeypatch, renames):
    replace, moments = Path.replace, []

    def watched(source, target):
        moments.append(shutil.copytree(folder, folder.with_name(str(len(moments)))))
        return replace(source, target)

    with monkeypatch.context() as patch, Study.open(folder, original.model) as study:
        patch.setattr(Path, "replace", watched)
        study.name = "migrated"
    assert [version(moment) for moment in moments] == [1, 1, 2, 2]
    with Study.open(moments[renames], original.model) as study:
        assert study.name == ("migrated" if renames == 3 else original.name)
        study.note = "went on"
    again = Study.open(moments[renames], original.model)
    assert again.note == "went on" and not list(moments[renames].glob(".*"))
    pd.testing.assert_frame_equal(again.points(), original.points(), check_exact=True)


def test_an_old_backup_copied_over_the_migrated_study_loses_nothing(folder, original):
    for name in ("migrated", "migrated again"):
        with Study.open(folder, original.model) as study:
            study.name = name
        shutil.copytree(RELEASED, folder, dirs_exist_ok=True)
        assert Study.open(folder, original.model, readonly=True).name == name


def test_a_new_study_copied_over_one_of_format_1_is_read_alone(folder, tmp_path):
    with Study.create(tmp_path / "new", ODE({"u": "r - u"}, {"r": 0})) as study:
        study.start("r")
    shutil.copytree(study.folder, folder, dirs_exist_ok=True)
    with pytest.warns(UserWarning, match="another study"):
        assert len(Study.open(folder).points()) == 1


@pytest.mark.parametrize("migrated", [False, True])
def test_segments_of_format_1_that_contradict_each_other_are_refused(folder, original, migrated):
    if migrated:
        with Study.open(folder, original.model) as study:
            study.name = "migrated"
    # The same commit with another word in it, as another study of that release would have.
    first, last = (1, 16) if migrated else (1, 1)
    streams = Segment(folder, 1, 16).streams()
    rows = bytes(streams.journal).split(b"\n")
    text = rows[0][9:].replace(b"0.2", b"0.3")
    assert text != rows[0][9:]
    rows[0] = b"%08x %s" % (zlib.crc32(text), text)
    streams.journal = bytearray(b"\n".join([*rows[:last], b""]))
    Segment(folder, first, last).write(streams)
    before = snapshot(folder)
    with pytest.raises(StorageError, match="mixes two studies"):
        Study.open(folder, original.model)
    assert before.items() <= snapshot(folder).items()
