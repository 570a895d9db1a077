"""The studies that this process has open for writing: one object for each folder.

A notebook's cell that opens a study again therefore gets the same one, and neither is locked out
nor leaves the branches that other cells hold behind.
"""

import os
import threading
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from workbench.errors import memory_explained
from workbench.modelling.model import Model
from workbench.study.journal.recall import Recall
from workbench.study.runtime.interrupts import heeded
from workbench.study.storage import header, stores
from workbench.study.storage.folder import FolderArchive
from workbench.study.storage.models import difference, model_key

if TYPE_CHECKING:
    from workbench.study.study import Study

S = TypeVar("S", bound="Study")

_studies: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
_archives: weakref.WeakValueDictionary[str, FolderArchive] = weakref.WeakValueDictionary()
_guard = threading.RLock()


@memory_explained("opening a study")
@heeded()
def opened(kind: type[S], folder: Path, model: Model | None, readonly: bool) -> S:
    with _guard:
        study: S | None = None if readonly else _writer(folder)
        if study is None:
            study = kind.__new__(kind)
            study._attach(stores.load(folder, model, readonly))
            _register(study)
        elif model is not None:
            stores.check_same(folder, difference(study._ledger.archive.load(model_key(0)), model))
        study._ledger.memory = None
        return study


@heeded()
def opened_or_created(kind: type[S], folder: Path, model: Model, settings: Mapping[str, Any]) -> S:
    with _guard:
        study = kind(model, **settings)
        if os.path.lexists(folder / header.HEADER):
            study = opened(kind, folder, model, readonly=False)
        else:
            saved(study, folder)
        if study.settings._changed(**settings) != study.settings:
            study.configure(**settings)
        reference = weakref.proxy(study)
        memory = Recall(study._ledger, lambda index, given: reference._branch(index).run(**given))
        memory.ask(study._address, settings)
        study._ledger.memory = memory
        return study


@memory_explained("saving a study")
@heeded()
def saved(study: "Study", folder: Path) -> None:
    with _guard:
        if _writer(folder) is not study:
            stores.save(study._ledger, folder)
            _register(study)


def _key(folder: Path) -> str:
    return os.path.normcase(os.path.realpath(folder))


def _register(study: "Study") -> None:
    archive = study._ledger.archive
    if isinstance(archive, FolderArchive) and archive.writable:
        _studies[_key(archive.folder)], _archives[_key(archive.folder)] = study, archive


def _writer(folder: Path) -> Any:
    """The study that writes there. A lock whose study or whose folder has gone is freed."""
    study, archive = _studies.get(_key(folder)), _archives.get(_key(folder))
    if study is not None and archive is not None and archive.writable and archive.in_place:
        return study
    if archive is not None:
        archive.close("was deleted or replaced. Use the study that was opened last")
    return None
