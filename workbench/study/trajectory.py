"""A trajectory: the result of time stepping."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.evolution.history import History
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.study.handle import Handle
from workbench.study.journal.records import TrajectoryRecord
from workbench.study.queries.motion import InMotion
from workbench.study.queries.speeds import Speeds
from workbench.symmetry.frames import carried


def trajectory_key(index: int) -> str:
    return f"trajectory/{index}"


class Trajectory(Handle, InMotion):
    """The fields in time, from `Study.simulate` or `Point.simulate`."""

    _noun = "trajectory"
    _record: TrajectoryRecord

    def __repr__(self) -> str:
        times = self.times
        return f"Trajectory {self.id}: {len(times)} states from t = {times[0]:g} to {times[-1]:g}"

    @property
    def _history(self) -> History:
        arrays = self._ledger.archive.load(trajectory_key(self.id)).arrays
        return History(arrays["times"], arrays["states"][:, : self.model.size])

    @property
    def _frame(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The speeds and the shifts of a frozen trajectory, by name."""
        payload = self._ledger.archive.load(trajectory_key(self.id))
        names = payload.data.get("speeds", [])
        extras = payload.arrays["states"][:, self.model.size :].T
        return dict(zip(names, extras, strict=False)), dict(
            zip(names, extras[len(names) :], strict=True)
        )

    def _motion(self, times: Array) -> tuple[dict[str, Array], Speeds[Array]]:
        history = self._history
        if not ((times >= history.times[0]) & (times <= history.times[-1] * (1 + 1e-12))).all():
            raise ModelError(f"The trajectory covers the times from 0 to {history.times[-1]:g}.")
        shifts = {
            n: CubicSpline(history.times, values)(times) for n, values in self._frame[1].items()
        }
        at = Slices(history.since(times.min())(times), self.parameters, t=times)
        return self.model.fields(at), Speeds.of(self.model, shifts)

    def _slices(self, which: slice = slice(None)) -> Slices:
        history = self._history
        return Slices(history.states[which], self.parameters, t=history.times[which])

    def _mean_speeds(self, duration: float) -> dict[str, float]:
        """Over the last stretch of that length."""
        times = self.times
        return {
            name: float(shifts[-1] - np.interp(times[-1] - duration, times, shifts)) / duration
            for name, shifts in self._frame[1].items()
        }

    def _at_mean_speeds(self, duration: float) -> History:
        """The end of the history, seen from the frame that keeps that stretch's mean speeds."""
        history, speeds = self._history, self._mean_speeds(duration)
        if not speeds:
            return history
        late = slice(
            max(int(np.searchsorted(history.times, history.times[-1] - duration)) - 4, 0), None
        )
        times = history.times[late]
        sway = {
            name: shifts[late] - shifts[-1] - speeds[name] * (times - times[-1])
            for name, shifts in self._frame[1].items()
        }
        fields = carried(
            self.model, self.model.fields(self._slices(late)), Speeds.of(self.model, sway)
        )
        guesses = ({name: rows[k] for name, rows in fields.items()} for k in range(len(times)))
        return History(times, np.array([self.model.state(g, self.parameters) for g in guesses]))

    @property
    def speeds(self) -> Speeds[Array]:
        """After freeze=True: the speeds of the frame at each time, by symmetry."""
        return Speeds.of(self.model, self._frame[0])

    @property
    def model(self) -> Model:
        return self._ledger.models[self._record.model]

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._record.parameters)

    @property
    def times(self) -> Array:
        return self._history.times.copy()

    @property
    def fields(self) -> dict[str, Array]:
        """Each field's nodal values, with time as the first axis."""
        return self.model.fields(self._slices())

    @property
    def final(self) -> dict[str, Array]:
        """The fields at the last time: a guess for `Study.start` or another simulation."""
        fields = self.model.fields(self._slices(slice(-1, None)))
        return {name: values[0] for name, values in fields.items()}

    @property
    def table(self) -> pd.DataFrame:
        """The norm, any speeds and the observables at each time."""
        at = self._slices()
        norm = np.sqrt(self.model.square_norm(at))
        return pd.DataFrame({"t": at.t, "norm": norm, **self._frame[0], **self.model.observe(at)})

    def probe(self, field: str, position: Any) -> Array:
        """A field's value at one position, such as 0.5 or (0.5, 1), at each time."""
        model = self.model
        try:
            point = np.asarray(position, float).reshape(1, model.dimension)
        except (TypeError, ValueError):
            raise ModelError(
                f"A position has {model.dimension} coordinates in this model; got {position!r:.60}."
            ) from None
        values: Array = (model.probe(field, point) @ self.fields[field].T)[0]
        return values

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the fields in time; `ax=` takes a Matplotlib axes."""
        from workbench.plots.solution import plot_solution

        return plot_solution(self, *args, **options)
