"""The progress bar of a long run."""

import time
from typing import Any

from workbench.deferred import tqdm
from workbench.study.runtime.interrupts import uninterrupted

QUIET_SECONDS = 3.0  # before the bar appears


class ProgressBar:
    """tqdm is called only for a bar that is seen, and never broken off.

    All its bars, hidden ones too, share a lock across threads and forked processes. An interrupt or
    a kill can leave that lock held, and the next run would wait for ever.
    """

    def __init__(self, total: int | None, wanted: bool) -> None:
        self._total, self._wanted, self._begun = total, wanted, time.monotonic()
        self._bar: Any = None

    def show(self, steps: int, text: str) -> None:
        if not self._wanted or time.monotonic() - self._begun < QUIET_SECONDS:
            return
        with uninterrupted():
            if self._bar is None:
                self._bar = tqdm.tqdm(
                    total=self._total, initial=steps, unit="step", leave=False, postfix=text
                )
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(steps - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            with uninterrupted():
                self._bar.close()
