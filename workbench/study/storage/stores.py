"""Opening, creating, copying and catching up with a stored study, at the level of its ledger."""

import gc
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from workbench.continuation.reasons import StopReason
from workbench.errors import StorageError
from workbench.modelling.adapted import detached
from workbench.modelling.model import Model
from workbench.study.journal.archive import Commit, MemoryArchive
from workbench.study.journal.ledger import Ledger
from workbench.study.runtime.interrupts import uninterrupted
from workbench.study.storage import zipped
from workbench.study.storage.files import TEMPORARY
from workbench.study.storage.folder import Content, FolderArchive
from workbench.study.storage.models import difference, model_key, model_payload, stored_model
from workbench.study.storage.reading import Reader
from workbench.study.storage.segments import Damaged


def load(folder: Path, model: Model | None, readonly: bool) -> Ledger:
    archive = FolderArchive.open(folder, readonly)
    try:
        ledger = Ledger(archive)
        ledger.damage = archive.damage
        ledger.models[0] = _first_model(archive.from_start(), model)
        catch_up(ledger)
        if archive.writable:
            archive.tidy()
    except BaseException:
        archive.close()
        raise
    return ledger


def _first_model(archive: FolderArchive, given: Model | None) -> Model:
    folder = archive.folder
    next(archive.unread(), None)
    try:
        payload = archive.load(model_key(0))
    except Damaged as fault:
        if given is not None and archive.damage:
            return given
        raise StorageError(
            f"The model of the study {folder} cannot be read. {' '.join(archive.damage) or fault} "
            + "Pass the very same model to Study.open to read the rest." * bool(archive.damage)
        ) from fault
    try:
        if given is None:
            return stored_model(payload)
        sentence = difference(payload, given)
    except (LookupError, TypeError) as fault:
        raise StorageError(f"The model of the study {folder} is damaged ({fault!r}).") from fault
    check_same(folder, sentence)
    return detached(given)


def check_same(folder: Path, sentence: str | None) -> None:
    if sentence:
        raise StorageError(
            f"This is not the model that the study {folder} was made with. {sentence} Give the "
            "changed model a new path. The stored study is untouched."
        )


def catch_up(ledger: Ledger) -> None:
    """Apply the commits that have reached the disk since the last time."""
    archive = ledger.archive
    if not isinstance(archive, FolderArchive) or (archive.count and archive.writable):
        return
    known = {*archive.damage, *archive.cautions}
    # Ctrl-C may abandon a study that is only being opened, but not one that is in use.
    with ledger.lock, uninterrupted() if archive.count else _uncollected():
        deque(Reader(ledger, archive).commits(), maxlen=0)
        _mark_unfinished(ledger)
    if archive.history.foreign and not archive.damage:
        archive.close("shares its folder with another. study.save(path) makes a clean copy")
    for caution in archive.cautions:
        if caution not in known:
            warnings.warn(f"In the study {archive.folder}: {caution}", stacklevel=4)
    if losses := " ".join(loss for loss in archive.damage if loss not in known):
        archive.close("is damaged. study.save(path) makes a sound copy of the rest, to go on with")
        warnings.warn(
            f"Part of the study {archive.folder} cannot be read. {losses} "
            "The rest is open for reading, and study.save(path) makes a sound copy of it.",
            stacklevel=4,
        )
    ledger.announce()


@contextmanager
def _uncollected() -> Iterator[None]:
    """Records hold no cycles, and the collector would search them again and again as they grow."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _mark_unfinished(ledger: Ledger) -> None:
    """A run that was killed gave no reason, and that of the run before it no longer holds."""
    latest = {a.target: a for a in ledger.actions.values() if a.method in ("run", "step")}
    for (kind, index), action in latest.items():
        if not (action.finished or action.note) and kind == "branch" and index in ledger.branches:
            branch = ledger.branches[index]
            if branch.stop_reason is not StopReason.MEMORY:
                branch.stop_reason = StopReason.STOPPED


def save(ledger: Ledger, folder: Path) -> None:
    """Write the whole study to a new folder. One that was in memory lives there from now on."""
    with ledger.lock:
        copy = _copy(ledger, folder)
        if isinstance(ledger.archive, MemoryArchive):
            ledger.archive = copy
        else:
            copy.close()


def save_zipped(ledger: Ledger, path: Path, name: str) -> None:
    """Write the whole study to a single file, which unpacks to a folder of that name."""
    with ledger.lock, TemporaryDirectory(prefix=TEMPORARY, dir=path.parent) as scratch:
        _copy(ledger, Path(scratch)).close()
        zipped.pack(Path(scratch), path, name)


def _copy(ledger: Ledger, folder: Path) -> FolderArchive:
    source = ledger.archive
    if isinstance(source, MemoryArchive):
        return FolderArchive.create(folder, _contents(ledger, source.commits))
    assert isinstance(source, FolderArchive)
    return FolderArchive.create(folder, _contents(ledger, _read_again(ledger, source)))


def _read_again(ledger: Ledger, source: FolderArchive) -> Iterator[Commit]:
    scratch, again = Ledger(), source.from_start()
    scratch.models = dict(ledger.models)
    yield from Reader(scratch, again).commits(source.count)
    if not source.damage and (again.damage or not again.history.includes(source.history.reached)):
        raise StorageError(
            f"Files of the study {source.folder} were lost or replaced while it was open, so a "
            "copy would not hold what you see. Put them back, or close the study and open it again."
        )


def _contents(ledger: Ledger, commits: Iterable[Commit]) -> Iterator[Content]:
    yield [{"op": "model", "id": 0}], {model_key(0): model_payload(ledger.models[0])}
    for entries, keys in commits:
        entries = [entry for entry in entries if entry != {"op": "model", "id": 0}]
        models = [entry["id"] for entry in entries if entry["op"] == "model"]
        payloads = {model_key(index): model_payload(ledger.models[index]) for index in models}
        for key in set(keys) - {*payloads, model_key(0)}:
            try:
                payloads[key] = ledger.archive.load(key)
            except Damaged as fault:
                warnings.warn(f"{fault} The copy goes without it.", stacklevel=2)
        if entries or payloads:
            yield entries, dict(sorted(payloads.items()))


def verify(archive: FolderArchive) -> list[str]:
    """Read every payload, and say which are damaged."""
    faults = []
    for key in archive.payload_keys():
        try:
            archive.load(key)
        except Damaged as fault:
            faults.append(str(fault))
    return faults
