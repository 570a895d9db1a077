"""What branches, points and trajectories share: an identity in a study, a name and a note."""

from typing import TYPE_CHECKING, Any, ClassVar

from workbench.study.actions import arguments
from workbench.study.journal.ledger import Ledger, change

if TYPE_CHECKING:
    from workbench.study.study import Study


class Labelled:
    _ledger: Ledger
    _address: tuple[str, int]

    @property
    def _record(self) -> Any:
        return self._ledger.record(*self._address)

    def _set(self, **changes: Any) -> None:
        self._ledger.commit([change(*self._address, **changes)])

    @property
    def name(self) -> str:
        """A name for diagrams and reports, which you can set. It is empty at first."""
        return str(self._record.name)

    @name.setter
    def name(self, name: str) -> None:
        self._set(name=arguments.text(name, "name"))

    @property
    def note(self) -> str:
        """A note for the report, which you can set."""
        return str(self._record.note)

    @note.setter
    def note(self, note: str) -> None:
        self._set(note=arguments.text(note, "note"))


def ledger_of(item: Labelled) -> Ledger:
    """The record behind a handle. It is no attribute, so that it stays out of the public API."""
    return item._ledger  # noqa: SLF001


class Handle(Labelled):
    _noun: ClassVar[str]

    def __init__(self, study: "Study", index: int) -> None:
        self.study, self.id = study, index
        self._ledger, self._address = ledger_of(study), (self._noun, index)

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Handle) and ledger_of(other) is self._ledger
        return same and getattr(other, "_address", None) == self._address

    def __hash__(self) -> int:
        return hash(self._address)
