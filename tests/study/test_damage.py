import shutil
import warnings

import h5py
import numpy as np
import pytest

from workbench import ODE, StorageError, Study

MODEL = ODE({"u": "r + u - u**3"}, {"r": -1.0})
FOUNDING, MIDDLE = "000000001-000000016.h5", "000000017-000000032.h5"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    with Study.create(tmp_path_factory.mktemp("sound"), MODEL) as study:
        study.start("r", {"u": -1.3}).run(to=1.5, max_step=0.04)
    return study


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound.folder, tmp_path / "study")


def flip(path, dataset, share):
    with h5py.File(path) as file:
        place = file[dataset].id.get_offset() + int(share * file[dataset].nbytes)
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def assert_true_to(study, sound):
    for point in study.branches[0]:
        assert point.fields == sound.point(point.id).fields
        assert point.parameters == sound.point(point.id).parameters


@pytest.mark.parametrize("name", [FOUNDING, MIDDLE])
@pytest.mark.parametrize("harm", ["cut", "emptied", "deleted"])
def test_a_damaged_segment_is_named_and_the_rest_is_read(sound, folder, tmp_path, name, harm):
    path = folder / name
    path.write_bytes(path.read_bytes()[: 3000 * (harm == "cut")])
    if harm == "deleted":
        path.unlink()
    with pytest.warns(UserWarning, match=name):
        study = Study.open(folder, MODEL)
    [branch] = study.branches
    assert len(sound.points()) - 18 <= len(branch) < len(sound.points())
    assert_true_to(study, sound)
    assert "lost" in branch.special("unresolved")[0].doubt
    assert "lost" in study.script()
    with pytest.raises(StorageError, match="sound copy"):
        branch.step()
    study.save(tmp_path / "copy")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        [mended] = Study.open(tmp_path / "copy").branches
    assert mended.run(to=6)[-1].fields["u"] == pytest.approx(2)
    assert len(mended.special("unresolved")) == 1


def test_a_flipped_bit_in_the_journal_costs_one_commit(sound, folder):
    flip(folder / MIDDLE, "journal", 0.5)
    with pytest.warns(UserWarning, match=f"{MIDDLE}.*1 of its commits"):
        study = Study.open(folder)
    assert len(study.points()) >= len(sound.points()) - 2
    assert_true_to(study, sound)


def test_a_flipped_bit_in_the_fields_is_noticed_when_they_are_read(folder):
    flip(folder / MIDDLE, "values", 0.5)
    faults = []
    for point in Study.open(folder).branches[0]:
        try:
            point.eigenvalues()
        except StorageError as fault:
            faults.append(str(fault))
    assert len(faults) == 1 and MIDDLE in faults[0]


def test_no_flipped_byte_gives_a_wrong_number(sound, folder):
    random, path = np.random.default_rng(3), folder / MIDDLE
    original = path.read_bytes()
    for place in [*random.integers(900, size=25), *random.integers(len(original), size=15)]:
        data = bytearray(original)
        data[place] ^= random.integers(1, 256)
        path.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            study = Study.open(folder, MODEL, readonly=True)
        try:
            assert_true_to(study, sound)
        except StorageError as fault:
            assert MIDDLE in str(fault)


def test_a_lost_model_can_be_passed_in(sound, folder):
    (folder / "000000000-000000000.h5").write_bytes(b"")
    with pytest.raises(StorageError, match=r"000000000-000000000\.h5.*Pass the very same model"):
        Study.open(folder)
    with pytest.warns(UserWarning, match="damaged"):
        assert len(Study.open(folder, MODEL).points()) == len(sound.points())


@pytest.mark.parametrize("trick", ["link", "virtual", "external", "filter", "symlink"])
def test_a_segment_cannot_lead_to_another_file(folder, tmp_path, trick):
    """The data outside is the true data, so the study would be whole if it were read."""
    path, outside, raw = folder / MIDDLE, tmp_path / "outside.h5", tmp_path / "outside.bin"
    path.rename(outside)
    with h5py.File(outside) as source, h5py.File(path, "w") as file:
        journal = source["journal"][:]
        file["text"], file["values"] = source["text"][:], source["values"][:]
        if trick == "link":
            file["journal"] = h5py.ExternalLink(str(outside), "journal")
        elif trick == "virtual":
            layout = h5py.VirtualLayout(journal.shape, journal.dtype)
            layout[:] = h5py.VirtualSource(source["journal"])
            file.create_virtual_dataset("journal", layout)
        elif trick == "external":
            raw.touch()
            file.create_dataset("journal", data=journal, external=[(str(raw), 0, len(journal))])
        else:
            file.create_dataset("journal", data=journal, compression="gzip")
    if trick == "symlink":
        path.unlink()
        try:
            path.symlink_to(outside)
        except OSError:
            pytest.skip("this account cannot make links")
    with pytest.warns(UserWarning, match=f"{MIDDLE}.*(link|not stored plainly)"):
        Study.open(folder, MODEL)


@pytest.mark.parametrize("call", [("run();print", {}), ("run", {"to=print(1),steps": 1})])
def test_a_stored_call_cannot_put_code_into_the_script(folder, call):
    with Study.open(folder, MODEL) as study:
        study._ledger.commit([study._ledger.action(("branch", 0), *call)])
    with pytest.raises(StorageError, match="is no name"):
        Study.open(folder, MODEL).script()


def test_an_entry_of_an_unknown_kind_is_not_passed_over_in_silence(folder):
    with Study.open(folder, MODEL) as study:
        study._ledger.archive.append([{"op": "teleport"}], {}, {})
    with pytest.warns(UserWarning, match="newer release"):
        Study.open(folder, MODEL)
