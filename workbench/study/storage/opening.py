"""The studies that this process has open for writing: one object for each folder.

A notebook's cell that opens a study again therefore gets the same one, and neither is locked out
nor leaves the branches that other cells hold behind.
"""

import os
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from workbench.errors import memory_explained
from workbench.modelling.model import Model
from workbench.study.journal.ledger import Ledger
from workbench.study.runtime.interrupts import heeded
from workbench.study.storage import header, stores
from workbench.study.storage.folder import FolderArchive
from workbench.study.storage.models import difference, model_key

S = TypeVar("S")  # a study, of which only the ledger matters here

_studies: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
_ledgers: weakref.WeakValueDictionary[str, Ledger] = weakref.WeakValueDictionary()
_archives: weakref.WeakValueDictionary[str, FolderArchive] = weakref.WeakValueDictionary()
_guard = threading.RLock()


@memory_explained("opening a study")
@heeded()
def opened(holding: Callable[[Ledger], S], folder: Path, model: Model | None, readonly: bool) -> S:
    with _guard:
        study: S | None = None if readonly else _writer(folder)
        ledger = stores.load(folder, model, readonly) if study is None else _ledgers[_key(folder)]
        if study is None:
            _register(study := holding(ledger), ledger)
        elif model is not None:
            stores.check_same(folder, difference(ledger.archive.load(model_key(0)), model))
        ledger.memory = None
        return study


@heeded()
def opened_or_saved(holding: Callable[[Ledger], S], new: S, ledger: Ledger, folder: Path) -> S:
    """The study in that folder if there is one, and else the new one, saved there."""
    with _guard:
        if os.path.lexists(folder / header.HEADER):
            return opened(holding, folder, ledger.models[0], readonly=False)
        saved(new, ledger, folder)
        return new


@memory_explained("saving a study")
@heeded()
def saved(study: object, ledger: Ledger, folder: Path) -> None:
    with _guard:
        if _writer(folder) is not study:
            stores.save(ledger, folder)
            _register(study, ledger)


def _key(folder: Path) -> str:
    return os.path.normcase(os.path.realpath(folder))


def _register(study: object, ledger: Ledger) -> None:
    archive = ledger.archive
    if isinstance(archive, FolderArchive) and archive.writable:
        key = _key(archive.folder)
        _studies[key], _ledgers[key], _archives[key] = study, ledger, archive


def _writer(folder: Path) -> Any:
    """The study that writes there. A lock whose study or whose folder has gone is freed."""
    study, archive = _studies.get(_key(folder)), _archives.get(_key(folder))
    if study is not None and archive is not None and archive.writable and archive.in_place:
        return study
    if archive is not None:
        archive.close("was deleted or replaced. Use the study that was opened last")
    return None
