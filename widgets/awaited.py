"""Results that take too long to compute between two clicks."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from .session import Session

T = TypeVar("T")
KEPT_RESULTS = 8  # results, so that going back a few points is quick


class Awaited(Generic[T]):
    """Computes one at a time off the loop, while the study is idle, and then asks for a refresh.

    So one who walks quickly along a branch waits only for the point at which they stop.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._busy = session, False
        self._found: dict[Hashable, T | Exception] = {}

    def get(self, key: Hashable, work: Callable[[], T]) -> T | Exception | None:
        """The result, or what went wrong; None until it is known."""

        def keep(found: Any) -> None:
            self._busy = False
            self._found = dict([*self._found.items(), (key, found)][-KEPT_RESULTS:])

        if key not in self._found and not self._busy and not self._session.task:
            self._busy = True
            self._session.look_up(work, keep)
        return self._found.get(key)
