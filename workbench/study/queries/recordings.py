"""The stored arrays of a trajectory, also as seen from the frame of a frozen one."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.evolution.history import History
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.payloads import trajectory_key
from workbench.study.queries.speeds import Speeds
from workbench.symmetry.frames import carried

END_ROUNDING = 1e-12  # relative: a time so little beyond the end is the end
SPLINE_MARGIN = 4  # states before a stretch, so that a cubic spline is accurate at its start


@dataclass(frozen=True)
class Recording:
    ledger: Ledger
    id: int

    @property
    def model(self) -> Model:
        return self.ledger.models[self.ledger.trajectories[self.id].model]

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.ledger.trajectories[self.id].parameters)

    @property
    def history(self) -> History:
        arrays = self.ledger.archive.load(trajectory_key(self.id)).arrays
        return History(arrays["times"], arrays["states"][:, : self.model.size])

    @property
    def frame(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The speeds and the shifts of a frozen trajectory, by name."""
        payload = self.ledger.archive.load(trajectory_key(self.id))
        names = payload.data.get("speeds", [])
        extras = payload.arrays["states"][:, self.model.size :].T
        return dict(zip(names, extras, strict=False)), dict(
            zip(names, extras[len(names) :], strict=True)
        )

    def slices(self, which: slice = slice(None)) -> Slices:
        history = self.history
        return Slices(history.states[which], self.parameters, t=history.times[which])

    def mean_speeds(self, duration: float) -> dict[str, float]:
        """Over the last stretch of that length."""
        times = self.history.times
        return {
            name: float(shifts[-1] - np.interp(times[-1] - duration, times, shifts)) / duration
            for name, shifts in self.frame[1].items()
        }

    def at_mean_speeds(self, duration: float) -> History:
        """The end of the history, seen from the frame that keeps that stretch's mean speeds."""
        history, speeds = self.history, self.mean_speeds(duration)
        if not speeds:
            return history
        late = slice(
            max(
                int(np.searchsorted(history.times, history.times[-1] - duration)) - SPLINE_MARGIN, 0
            ),
            None,
        )
        times = history.times[late]
        sway = {
            name: shifts[late] - shifts[-1] - speeds[name] * (times - times[-1])
            for name, shifts in self.frame[1].items()
        }
        fields = carried(
            self.model, self.model.fields(self.slices(late)), Speeds.of(self.model, sway)
        )
        guesses = ({name: rows[k] for name, rows in fields.items()} for k in range(len(times)))
        return History(times, np.array([self.model.state(g, self.parameters) for g in guesses]))
