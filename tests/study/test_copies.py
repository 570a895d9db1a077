"""A study's folder as people handle it: copied, synced, tidied and sent."""

import gc
import json
import shutil
import tempfile
import warnings
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import ODE, StorageError, Study
from workbench.cli import main

pytestmark = pytest.mark.filterwarnings("error")

RISING, FALLING = (ODE({"u": f"{sign}r - u"}, {"r": 0}) for sign in "+-")


def made(folder, model, steps):
    with Study.create(folder, model, stability=False) as study:
        study.start("r").run(steps=steps)
    return study


def write_notes(folder, word, count):
    """Commits that cost no computing."""
    with Study.open(folder) as study:
        for index in range(count):
            study.note = f"{word} {index}"
    return folder


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "lock"}


def copy(source, target):
    return shutil.copytree(source, target, dirs_exist_ok=True)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return made(tmp_path_factory.mktemp("sound"), RISING, 20)


@pytest.fixture
def folder(sound, tmp_path):
    return copy(sound.folder, tmp_path / "study")


@pytest.mark.parametrize("steps", [3, 14])
def test_a_study_copied_over_another_is_read_alone_and_nothing_is_deleted(folder, tmp_path, steps):
    other = made(tmp_path / "other", FALLING, steps)
    before = snapshot(copy(other.folder, folder))
    with pytest.warns(UserWarning, match="another study"):
        study = Study.open(folder)
    pd.testing.assert_frame_equal(study.points(), other.points())
    assert study.branches[0][-1].fields == other.branches[0][-1].fields
    with pytest.raises(StorageError, match="clean copy"):
        study.name = "mixed"
    assert snapshot(folder) == before
    study.save(tmp_path / "clean")
    assert Study.open(tmp_path / "clean").branches[0].run(to=1)[-1].fields["u"] == pytest.approx(-1)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 17), st.integers(1, 35), st.integers(1, 35))
def test_of_two_copies_that_both_went_on_the_one_copied_last_is_read(tmp_path_factory, n, a, b):
    root = tmp_path_factory.mktemp("forks")
    Study.create(root / "here", RISING).close()
    copy(write_notes(root / "here", "common", n), root / "there")
    write_notes(root / "here", "here", a)
    before = snapshot(copy(write_notes(root / "there", "there", b), root / "here"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*went on differently")
        with Study.open(root / "here") as study:
            assert study.note == f"there {b - 1}"
    left = snapshot(root / "here")
    assert not any(b"here " in before[name].replace(b"there", b"") for name in before.keys() - left)


def test_a_sync_that_mixes_two_copies_never_joins_their_histories(folder, tmp_path):
    other = write_notes(copy(folder, tmp_path / "other"), "there", 4)
    write_notes(folder, "here", 2)
    for path in other.iterdir():
        if not (folder / path.name).exists():
            shutil.copy(path, folder)
    with pytest.warns(UserWarning, match="went on differently"):
        assert Study.open(folder).note == "here 1"


def test_a_later_copy_over_an_earlier_one_is_sound_and_so_is_the_reverse(sound, folder, tmp_path):
    later = write_notes(copy(folder, tmp_path / "later"), "later", 20)
    for source in (later, sound.folder):
        copy(source, folder)
        with Study.open(folder) as study:
            assert study.note == "later 19"
        assert snapshot(folder).keys() == snapshot(later).keys()


def test_merged_segments_stay_while_the_larger_one_is_damaged(sound, folder):
    write_notes(folder, "later", 20)
    merged = folder / "000000017-000000032.h5"
    merged.write_bytes(merged.read_bytes().replace(b'"arrays"', b'"arrayz"'))
    copy(sound.folder, folder)
    Study.open(folder).close()
    assert (folder / "000000020-000000020.h5").exists()


@pytest.mark.parametrize("lost", [1, 5])
def test_a_copy_that_lacks_its_end_says_so_until_the_rest_arrives(sound, folder, lost):
    for path in sorted(folder.glob("*.h5"))[-lost:]:
        path.unlink()
    with pytest.warns(UserWarning, match="incomplete"):
        reader, writer = Study.open(folder, readonly=True), Study.open(folder)
    with pytest.raises(StorageError, match="sound copy"):
        writer.name = "on a stump"
    assert "lost" in reader.script()
    copy(sound.folder, folder)
    assert reader.refresh().script() == sound.script()


@pytest.mark.parametrize("head_first", [True, False])
def test_a_copy_made_while_segments_are_merged_fails_the_check(folder, tmp_path, head_first):
    listed, target = [path.name for path in folder.iterdir()], tmp_path / "copy"
    target.mkdir()
    if head_first:
        shutil.copy(folder / listed.pop(listed.index("head.json")), target)
    write_notes(folder, "meanwhile", 16)
    for name in listed:
        if (folder / name).exists():
            shutil.copy(folder / name, target)
    with warnings.catch_warnings(action="ignore"):
        assert main(["info", str(target), "--check"]) == 1


def test_a_study_is_not_copied_as_sound_when_its_files_went_while_it_was_open(folder, tmp_path):
    study = Study.open(folder)
    study.note = "seen"
    max(folder.glob("*.h5")).unlink()
    with pytest.raises(StorageError, match="lost or replaced"):
        study.save(tmp_path / "copy")


def test_a_lost_head_is_told_of_and_written_again(folder):
    (folder / "head.json").write_bytes(b"")
    with pytest.warns(UserWarning, match=r"head\.json"), Study.open(folder) as study:
        study.name = "on"
    assert Study.open(folder).name == "on"


@pytest.mark.parametrize("head", [True, False])
def test_the_advice_for_a_damaged_header_restores_the_study(sound, folder, head):
    (folder / "study.json").write_text("{")
    if not head:
        (folder / "head.json").unlink()
    with pytest.raises(StorageError, match="restores it") as told:
        Study.open(folder)
    text = str(told.value)
    (folder / "study.json").write_text(text[text.rindex("content {") + 8 : text.rindex("}") + 1])
    write_notes(folder, "restored", 1)
    pd.testing.assert_frame_equal(Study.open(folder).points(), sound.points())


def test_what_desktops_leave_is_ignored_and_kept(tmp_path):
    litter = [".DS_Store", "Thumbs.db", "desktop.ini", "._000000001-000000001.h5", "._study.json"]
    for name in litter:
        (tmp_path / name).write_text("not ours")
    (tmp_path / ".ipynb_checkpoints").mkdir()
    made(tmp_path, RISING, 1)
    litter += [".writing-my-thesis.txt", "study notes.json"]
    for name in litter[-2:]:
        (tmp_path / name).write_text("not ours")
    assert len(Study.open(tmp_path).points()) == 2
    assert {(tmp_path / name).read_text() for name in litter} == {"not ours"}


def test_a_draft_does_not_license_deleting_another_studys_segments(folder):
    described = json.loads((folder / "study.json").read_text())
    (folder / "study.json").unlink()
    (folder / "study.json.draft").write_text(json.dumps(described | {"id": "another"}))
    with pytest.raises(StorageError, match="never overwritten"):
        Study.create(folder, RISING)
    (folder / "study.json.draft").write_text(json.dumps(described))
    assert Study.create(folder, RISING).branches == []


@pytest.mark.parametrize("original", ["000000020-000000020.h5", "head.json"])
@pytest.mark.parametrize(
    "form",
    [
        "{} (laptop's conflicted copy 2026-01-02).{}",
        "{}.sync-conflict-20260102-101112-ABCDEFG.{}",
        "{}-LAPTOP.{}",
        "{} 2.{}",
        "{}.{}.conflict1",
    ],
)
def test_conflicted_copies_are_named_and_kept(folder, original, form):
    twin = shutil.copy(folder / original, folder / form.format(*original.split(".")))
    with pytest.warns(UserWarning, match="conflicted copies") as told:
        Study.open(folder).name = "goes on"
    assert twin.name in str(told[0].message) and twin.exists()


def test_a_single_file_holds_the_whole_study(sound, tmp_path, monkeypatch):
    scratch = tmp_path / "temporary"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    sent = sound.export(tmp_path / "post" / "études.zip")
    assert [path.name for path in sent.parent.iterdir()] == ["études.zip"]
    study = Study.open(sent)
    pd.testing.assert_frame_equal(study.points(), sound.points(), check_exact=True)
    assert study.script() == sound.script() and study.folder == sent
    with pytest.raises(StorageError, match=r"single file.*save"):
        study.name = "mine"
    study.save(tmp_path / "received")
    shutil.unpack_archive(sent, tmp_path)
    for name in ("received", "études"):
        assert Study.open(tmp_path / name).branches[0].run(to=9)[-1].fields["u"] == pytest.approx(9)
    assert main(["info", str(sent), "--check"]) == 0
    del study
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_study_in_memory_stays_there_when_it_is_sent(tmp_path):
    study = Study(RISING)
    study.start("r")
    assert len(Study.open(study.export(tmp_path / "s.zip")).points()) == 1
    assert study.folder is None


def test_a_folder_zipped_by_another_program_opens(sound, tmp_path):
    with zipfile.ZipFile(tmp_path / "own.zip", "w") as archive:
        for path in sound.folder.iterdir():
            archive.write(path, f"work/study/{path.name}")
            archive.writestr(f"__MACOSX/work/study/._{path.name}", "attributes")
        archive.writestr("work/notes.txt", "beside it")
    assert Study.open(tmp_path / "own.zip").script() == sound.script()
    with zipfile.ZipFile(tmp_path / "own.zip", "a") as archive:
        archive.write(sound.folder / "study.json", "work/second/study.json")
    with pytest.raises(StorageError, match="2 studies"):
        Study.open(tmp_path / "own.zip")


def test_a_single_file_that_was_cut_short_is_refused(sound, tmp_path):
    sent = sound.export(tmp_path / "s.zip")
    sent.write_bytes(sent.read_bytes()[:-500])
    with pytest.raises(StorageError, match="cut short"):
        Study.open(sent)
