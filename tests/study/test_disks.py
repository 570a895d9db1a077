"""Locks that go, and mocks of what Windows, macOS, NFS and Lustre return."""

import errno
import os
import signal
import stat
import warnings
from pathlib import Path

import pytest

from workbench import ODE, StorageError, Study
from workbench.study.storage import files, stores
from workbench.study.storage.lock import WriterLock

fcntl = pytest.importorskip("fcntl")

MODEL = ODE({"u": "r - u"}, {"r": 0})


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(files, "PAUSES", (0,) * len(files.PAUSES))


@pytest.fixture
def study(tmp_path):
    with Study.create(tmp_path / "study", MODEL) as study:
        yield study


def fail(monkeypatch, owner, name, code, times=10**6, when=lambda *_: True, after=False):
    """Make a call fail so many times; with `after`, though it has done its work."""
    real, left = getattr(owner, name), [times]

    def failing(*arguments, **options):
        if not (left[0] and when(*arguments)):
            return real(*arguments, **options)
        left[0] -= 1
        if after:
            real(*arguments, **options)
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, name, failing)
    return left


def is_segment(path, *_):
    return path.suffix == ".h5"


def stored_name(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return Study.open(folder, readonly=True).name


def second_writer(folder, count):
    """As another process would, which knows nothing of this one's studies."""
    ledger = stores.load(folder, None, readonly=False)
    for _ in range(count):
        ledger.commit([{"op": "set", "target": ["study", 0], "changes": {"name": "second"}}])
    return ledger.archive


def fork():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the test runner's threads
        return os.fork()


def test_a_writer_takes_its_deleted_lock_again(study):
    (study.folder / "lock").unlink()
    study.name = "still mine"
    with pytest.raises(StorageError, match="Another process"):
        WriterLock(study.folder)


@pytest.mark.parametrize("count", [1, 16])
@pytest.mark.parametrize("lock", ["deleted", "local to each host"])
def test_a_second_writer_that_gets_past_the_lock_is_not_overwritten(
    study, monkeypatch, count, lock
):
    if lock == "deleted":
        (study.folder / "lock").unlink()
    else:
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    second_writer(study.folder, count).close()
    with pytest.raises(StorageError, match="changed by another process"):
        study.name = "first"
    assert stored_name(study.folder) == Study.open(study.folder).name == "second"


def test_the_first_writer_waits_while_a_second_holds_the_new_lock(study):
    (study.folder / "lock").unlink()
    second = second_writer(study.folder, 0)
    with pytest.raises(StorageError, match="Another process"):
        study.name = "first"
    second.close()
    study.name = "first"
    assert stored_name(study.folder) == "first"


@pytest.mark.parametrize("locks", [True, False])
def test_the_workers_of_a_killed_writer_do_not_keep_its_lock(tmp_path, monkeypatch, locks):
    if not locks:
        fail(monkeypatch, fcntl, "flock", errno.ENOLCK)
    (hear, tell), (wait, end) = os.pipe(), os.pipe()
    if not (writer := fork()):
        try:
            os.close(end)
            with Study.create(tmp_path, MODEL):
                if not fork():
                    os.write(tell, b"!")
                os.read(wait, 1)
                os._exit(0)
        finally:
            os._exit(1)
    try:
        os.close(tell)
        assert os.read(hear, 1)
        with pytest.raises(StorageError, match="Another process"):
            Study.open(tmp_path)
        os.kill(writer, signal.SIGKILL)
        os.waitpid(writer, 0)
        Study.open(tmp_path).name = "heir"
    finally:
        for descriptor in (hear, wait, end):
            os.close(descriptor)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_still_has_one_writer(tmp_path, monkeypatch, code):
    fail(monkeypatch, fcntl, "flock", code)
    with Study.create(tmp_path, MODEL) as study:
        (tmp_path / "lock.marker").unlink()
        study.name = "first"
        with pytest.raises(StorageError, match=r"Another process.*no locks"):
            WriterLock(tmp_path)
    Study.open(tmp_path).name = "next"


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY, errno.ESTALE])
@pytest.mark.parametrize("call", ["replace", "open"])
def test_a_passing_error_is_waited_out_and_a_lasting_one_is_told(study, monkeypatch, call, code):
    left = fail(monkeypatch, Path, call, code, times=3, when=is_segment)
    study.name = "first"
    assert left == [0]
    left[0] = 10**6
    with pytest.raises(StorageError, match="Nothing was lost"):
        study.name = "second"
    left[0] = 0
    assert study.name == stored_name(study.folder) == "first"
    study.name = "third"


def test_a_rename_that_nfs_did_but_reports_as_failed_counts(study, monkeypatch):
    fail(monkeypatch, Path, "replace", errno.ENOENT, after=True)
    study.name = "once"
    assert stored_name(study.folder) == "once"


@pytest.mark.parametrize(("owner", "call"), [(Path, "open"), (os, "listdir")])
def test_a_reader_looks_up_a_stale_name_again(study, monkeypatch, owner, call):
    study.name = "there"
    left = fail(monkeypatch, owner, call, errno.ESTALE, times=2)
    assert stored_name(study.folder) == "there" and left == [0]


def test_files_that_windows_holds_open_delay_only_the_housekeeping(study, monkeypatch):
    with monkeypatch.context() as patch:
        fail(patch, Path, "unlink", errno.EACCES, when=is_segment)
        fail(patch, Path, "replace", errno.EACCES, when=lambda _, to: to.name == "head.json")
        for index in range(20):
            study.name = str(index)
    study.close()
    assert '"commits": 21' in (study.folder / "head.json").read_text()
    assert Study.open(study.folder).name == "19"


@pytest.mark.parametrize("what", [stat.S_ISREG, stat.S_ISDIR])
@pytest.mark.parametrize("code", [errno.EIO, errno.EDQUOT])
def test_a_failed_sync_is_never_tried_again_or_passed_over(study, monkeypatch, what, code):
    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    fail(monkeypatch, os, "fsync", code, times=1, when=lambda fd: what(os.fstat(fd).st_mode))
    with pytest.raises(StorageError, match=os.strerror(code)):
        study.name = "unsure"
    assert study.name == stored_name(study.folder) == ""
    study.name = "sure"


def test_a_disk_that_cannot_sync_can_be_used(study, monkeypatch):
    fail(monkeypatch, os, "fsync", errno.EINVAL)
    study.name = "kept"
    assert stored_name(study.folder) == "kept"


@pytest.mark.parametrize("supported", [True, False])
def test_macos_is_asked_to_empty_the_drives_cache(study, monkeypatch, supported):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    if not supported:
        fail(monkeypatch, fcntl, "fcntl", errno.ENOTSUP)
    study.name = "kept"
    assert calls == [51 if supported else "fsync"] * 2  # the segment, and its folder
