"""How much an exploration may do."""

from time import monotonic

from workbench.study.journal.ledger import Ledger
from workbench.study.runtime.activity import Activity, Stopped


class Budget:
    def __init__(
        self,
        ledger: Ledger,
        activity: Activity,
        seconds: float | None,
        points: int | None,
        steps: int | None,
    ) -> None:
        self._ledger, self._activity = ledger, activity
        self._deadline = None if seconds is None else monotonic() + seconds
        self._last_point = None if points is None else ledger.counts["point"] + points
        self.steps = steps  # for each end of a branch

    @property
    def spent(self) -> bool:
        late = self._deadline is not None and monotonic() >= self._deadline
        full = self._last_point is not None and self._ledger.counts["point"] >= self._last_point
        return late or full or self._activity.stopping

    def check(self) -> None:
        if self.spent:
            raise Stopped("The exploration was stopped, or its budget is spent.")
