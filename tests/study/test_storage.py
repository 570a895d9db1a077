import errno
import gc
import json
import os
import shutil
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock, Timeout

from workbench import ODE, PDE, Dirichlet, Model, ModelError, StorageError, Study, domains
from workbench.study.journal.archive import Payload
from workbench.study.storage import header, lock, segments

CUBIC = ODE({"u": "r + u - u**3"}, {"r": -1.0, "a": 0.0})
HOPF = ODE({"u": "r*u - v - u*(u^2 + v^2)", "v": "r*v + u - v*(u^2 + v^2)"}, {"r": -0.5})


def bratu(cells=8, source="lambda*exp(u)"):
    equations, boundary = {"u": f"laplace(u) + {source}"}, {"u": Dirichlet(0)}
    return PDE(domains.interval(0, 1, cells), equations, {"lambda": 0.5}, boundary=boundary)


def by_hand(cubic=1.0):
    return Model.from_functions(
        lambda u, p: p["r"] - u - cubic * u**3,
        lambda u, p: np.diag(-1 - 3 * cubic * u**2),
        size=2,
        parameters={"r": 0.0},
    )


def is_locked(folder):
    try:
        with FileLock(folder / "lock", timeout=0):
            return False
    except Timeout:
        return True


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "mes études" / "Größe 1"


def test_a_study_comes_back_whole_without_the_users_code(folder):
    with Study.create(folder, bratu(), max_step=0.1) as study:
        branch = study.start("lambda").run(bounds=(0.4, 4))
        fold = branch.special("fold")[0]
        study.note, branch.name, fold.note = "why\nso", "λ <up>", "=1+1"
        trajectory = fold.simulate(0.1, perturb=-0.1)
    again = Study.open(str(folder))
    assert again is not study and again.settings == study.settings
    pd.testing.assert_frame_equal(again.points(), study.points(), check_exact=True)
    assert (again.note, again.branches[0].name) == ("why\nso", "λ <up>")
    assert again.point(fold.id).note == "=1+1"
    assert np.array_equal(again.point(fold.id).eigenvalues(), fold.eigenvalues())
    assert np.array_equal(again.trajectories[0].fields["u"], trajectory.fields["u"])
    assert again.script() == study.script()


def test_branches_resume_as_if_they_had_never_stopped(folder):
    def begin(study):
        rest = study.start("r").run(to=0.5)
        return rest.special("hopf")[0].switch().run(to=0.4, steps=4)

    unbroken = Study(HOPF)
    begin(unbroken).run(to=0.4)
    with Study.create(folder, HOPF) as study:
        begin(study)
    with Study.open(folder) as study:
        cycles = study.branches[1].run(to=0.4)
    pd.testing.assert_frame_equal(study.points(), unbroken.points(), check_exact=True)
    assert np.array_equal(cycles[-1].fields["u"], unbroken.branches[1][-1].fields["u"])


def test_a_study_in_memory_goes_on_where_it_is_saved(folder):
    study = Study(CUBIC)
    branch = study.start("r", {"u": -1.3}).run(steps=5)
    assert study.folder is None
    study.save(folder)
    study.save(folder)
    branch.run(steps=5)
    assert study.folder == folder
    pd.testing.assert_frame_equal(Study.open(folder, readonly=True).points(), study.points())


def test_saving_a_stored_study_makes_a_copy(folder, tmp_path):
    study = Study.create(folder, bratu())
    fold = study.start("lambda").run(bounds=(0.4, 4)).special("fold")[0]
    finer = fold.refine()
    study.save(tmp_path / "copy")
    study.name = "later"
    copy = Study.open(tmp_path / "copy")
    assert (study.folder, copy.name) == (folder, "")
    assert np.array_equal(copy.point(finer.id).fields["u"], finer.fields["u"])
    assert copy.point(finer.id).model.size > copy.model.size


def test_any_payload_and_any_float_is_kept_exactly(folder):
    arrays = {
        "complex": np.array([[1j, complex(np.nan, -np.inf)]]),
        "indices": np.arange(6).reshape(2, 3).T,
        "none": np.zeros((0, 4)),
        "flags": np.array([True, False]),
        "scalar": np.array(0.1),
    }
    with Study.create(folder, CUBIC) as study:
        data = {"far": [np.inf, np.int64(3)], "text": "\ud800é"}
        study._ledger.commit([], {"other/../kind": Payload(data, arrays)})
    payload = Study.open(folder)._ledger.archive.load("other/../kind")
    assert payload.data == data
    for name, array in arrays.items():
        assert payload.arrays[name].shape == array.shape
        assert payload.arrays[name].tobytes() == array.tobytes()


def test_memory_does_not_hold_the_stored_fields(folder):
    heavy = Payload({}, {"x": np.arange(50_000.0)})
    with Study.create(folder, CUBIC) as study:
        tracemalloc.start()
        for index in range(40):
            study._ledger.commit([], {f"heavy/{index}": Payload({}, {"x": heavy.arrays["x"] + 1})})
        written = tracemalloc.get_traced_memory()[0]
        again = Study.open(folder, CUBIC, readonly=True)
        opened = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert written < opened < heavy.arrays["x"].nbytes
    assert again._ledger.archive.load("heavy/39").arrays["x"][-1] == 50_000


def test_a_reader_follows_a_writer_that_merges_its_segments(folder):
    study = Study.create(folder, CUBIC, max_step=0.01)
    branch = study.start("r", {"u": -1.3}).run(steps=3)
    reader = Study.open(folder, readonly=True)
    branch.run(steps=270)
    assert len(list(folder.iterdir())) < 40
    assert len(reader.branches[0]) == 4
    assert reader.point(2).fields == study.point(2).fields
    pd.testing.assert_frame_equal(reader.refresh().points(), study.points())
    assert reader.branches[0][-1].fields == branch[-1].fields
    with pytest.raises(StorageError, match="read-only"):
        reader.name = "mine"


def test_create_never_overwrites(folder, tmp_path):
    Study.create(folder, CUBIC).start("r", {"u": -1.3})
    (tmp_path / "thesis.tex").write_text("years")
    for taken in (folder, tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(StorageError, match="never overwritten"):
            Study.create(taken, CUBIC)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mes études", "thesis.tex"]
    assert len(Study.open(folder).branches) == 1


def test_segments_that_lost_their_header_are_not_overwritten(folder):
    Study.create(folder, CUBIC)
    (folder / "study.json").unlink()
    with pytest.raises(StorageError, match="never overwritten"):
        Study.open_or_create(folder, CUBIC)


def test_a_second_writer_is_refused_with_advice(folder):
    Study.create(folder, CUBIC).close()
    with FileLock(folder / "lock"):
        with pytest.raises(StorageError, match=r"Another process.*readonly=True"):
            Study.open(folder)
        assert Study.open(folder, readonly=True).branches == []


def test_the_lock_goes_with_the_last_reference(folder):
    gc.disable()
    try:
        branch = Study.open_or_create(folder, CUBIC).start("r", {"u": -1.3}).run(steps=2)
        branch.study.script()
        assert is_locked(folder)
        del branch
        assert not is_locked(folder)
    finally:
        gc.enable()


def test_opening_again_in_one_process_gives_the_same_study(folder):
    study = Study.create(folder, CUBIC)
    assert Study.open(folder / ".." / folder.name) is study
    study.close()
    with pytest.raises(StorageError, match="closed"):
        study.name = "late"
    assert study.name == ""


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps a locked file from being deleted")
def test_a_deleted_study_cannot_write_into_its_successor(folder):
    old = Study.create(folder, CUBIC)
    shutil.rmtree(folder)
    with pytest.raises(StorageError, match="deleted"):
        old.name = "ghost"
    new = Study.create(folder, HOPF)
    with pytest.raises(StorageError, match="deleted"):
        old.name = "ghost"
    new.name = "heir"
    assert Study.open(folder, readonly=True).name == "heir"


def test_a_handwritten_model_is_passed_in_and_checked(folder):
    with Study.create(folder, by_hand()) as study:
        study.start("r").run(steps=3)
    with pytest.raises(StorageError, match="pass it in"):
        Study.open(folder)
    with pytest.raises(StorageError, match="residual"):
        Study.open(folder, by_hand(cubic=1.01))
    assert Study.open(folder, by_hand()).branches[0].run(to=2)[-1].fields["u"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        (ODE({"u": "r + u - u**5"}, {"r": -1, "a": 0}), "equations"),
        (ODE({"u": "r + u - u**3"}, {"r": -1, "a": 2}), "value of a changed"),
        (ODE({"u": "r + u - u**3"}, {"r": -1, "a": 0}, observables={"w": "u"}), "observables"),
    ],
)
@pytest.mark.parametrize("still_open", [True, False])
def test_open_or_create_notices_a_changed_model(folder, changed, said, still_open):
    study = Study.open_or_create(folder, CUBIC)
    if not still_open:
        study.close()
    with pytest.raises(StorageError, match=said):
        Study.open_or_create(folder, changed)
    Study.open_or_create(folder, ODE({"u": "r+u - u^3"}, {"r": -1, "a": 0})).name = "respelt"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_harms_nothing(folder, monkeypatch, code):
    unbroken = Study(CUBIC).start("r", {"u": -1.3}).run(to=1)
    study = Study.create(folder, CUBIC)
    branch = study.start("r", {"u": -1.3})
    write_bytes = Path.write_bytes

    def failing(path, data):
        if len(branch) < 9:
            return write_bytes(path, data)
        write_bytes(path, data[:100])
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Nothing was lost"):
        patch.setattr(Path, "write_bytes", failing)
        branch.run(to=1)
    assert len(branch) == len(Study.open(folder, readonly=True).branches[0]) == 9
    assert not list(folder.glob(".*"))
    pd.testing.assert_frame_equal(branch.run(to=1).table, unbroken.table, check_exact=True)


def test_a_failed_save_leaves_the_study_in_memory_and_the_path_free(folder, monkeypatch):
    study = Study(CUBIC)
    branch = study.start("r", {"u": -1.3}).run(steps=3)
    write = segments.Segment.write

    def failing(segment, *rest):
        if segment.first:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(segment, *rest)

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Free some space"):
        patch.setattr(segments.Segment, "write", failing)
        study.save(folder)
    with pytest.raises(StorageError, match="no study"):
        Study.open(folder)
    branch.step()
    study.save(folder)
    assert len(Study.open(folder, readonly=True).branches[0]) == 5


def test_a_read_only_folder_opens_only_for_reading(folder, monkeypatch):
    Study.create(folder, CUBIC).close()

    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(lock, "FileLock", denied)
    with pytest.raises(StorageError, match=r"Permission denied.*readonly=True"):
        Study.open(folder)
    with pytest.raises(StorageError, match="may write to"):
        Study.create(folder.with_name("other"), CUBIC)
    assert Study.open(folder, readonly=True).model.field_names == ("u",)


def test_ctrl_c_within_a_write_leaves_disk_and_memory_alike(folder, monkeypatch):
    study = Study.create(folder, CUBIC)
    branch = study.start("r", {"u": -1.3})
    write = segments.Segment.write

    def interrupted(segment, *rest):
        write(segment, *rest)
        if segment.first == 6:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(segments.Segment, "write", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            branch.run(to=1)
    finally:
        signal.signal(signal.SIGINT, before)
    branch.run(to=1)
    pd.testing.assert_frame_equal(Study.open(folder, readonly=True).points(), study.points())


def test_a_removal_can_be_undone_after_a_restart(folder):
    with Study.create(folder, CUBIC) as study:
        branch = study.start("r", {"u": -1.3}).run(steps=2)
        branch[-1].start("a")
        branch.remove()
    study = Study.open(folder)
    assert study.branches == []
    study.undo()
    assert [len(branch) for branch in study.branches] == [3, 1]


def test_a_newer_format_is_refused(folder):
    Study.create(folder, CUBIC).close()
    path = folder / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": header.VERSION + 1}))
    with pytest.raises(StorageError, match=r"newer format.*Upgrade"):
        Study.open(folder)


def test_bad_paths_are_named(folder):
    with pytest.raises(StorageError, match="no such folder"):
        Study.open(folder)
    with pytest.raises(ModelError, match="path must be"):
        Study.create(CUBIC, CUBIC)
    assert not folder.parent.exists()
