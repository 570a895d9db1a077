"""What points and trajectories share as functions of time: either frame, and a spiral's tip."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np

from workbench.arrays import Array
from workbench.equations.system import by_field
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.modelling.generators import Generator
from workbench.modelling.model import Model
from workbench.modelling.presentation import presented
from workbench.modelling.symmetries import Continuous, Gauge
from workbench.study.actions import arguments
from workbench.symmetry import frames


class InMotion(ABC):
    @property
    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def _motion(self, times: Array) -> tuple[dict[str, Array], Mapping[Continuous, Array]]:
        """The fields in the moving frame, and how far that frame has moved."""

    def _seen(
        self, times: float | Iterable[float], frame: str
    ) -> tuple[dict[str, Array], Mapping[Continuous, Array]]:
        if frame not in ("moving", "lab"):
            raise ModelError(f"frame must be 'moving' or 'lab', not {frame!r:.60}.")
        fields, shifts = self._motion(np.array(arguments.numbers(times, "times")))
        return fields, shifts if frame == "lab" else {}

    def fields_at(self, times: float | Iterable[float], frame: str = "moving") -> dict[str, Array]:
        """Interpolate the fields at any times.

        Parameters
        ----------
        times : float or sequence of float
            The times.
        frame : {"moving", "lab"}, default "moving"
            In the "lab" frame a wave is moved on at its speeds. `fields` shows the "moving" one.

        Returns
        -------
        dict of ndarray
            Each field's nodal values, with time as the first axis.

        Raises
        ------
        ModelError
            If a time lies outside a trajectory.
        """
        return presented(self.model, frames.carried(self.model, *self._seen(times, frame)))

    def tip_path(
        self, times: Iterable[float], levels: Mapping[str, float] | None = None, frame: str = "lab"
    ) -> Array:
        """Trace the tip of a spiral: the place where two fields take given levels.

        Parameters
        ----------
        times : sequence of float
            The times.
        levels : dict, optional
            The two fields and their levels; by default the first two fields, and 0.
        frame : {"lab", "moving"}, default "lab"
            The frame in which the path is seen.

        Returns
        -------
        ndarray of shape (len(times), 2)

        Raises
        ------
        ModelError
            If the domain is not plane, or the fields have different elements.
        """
        model = self.model
        given = by_field(levels, "levels", model.field_names) or dict.fromkeys(
            model.field_names[:2], 0
        )
        nodes = [model.nodes(name) for name in given]
        if model.dimension != 2 or len(given) != 2 or not np.array_equal(nodes[0], nodes[1]):
            raise ModelError(
                "A tip needs a plane domain, and the levels of two fields of one order."
            )
        fields, shifts = self._seen(times, frame)
        fields = frames.carried(
            model, fields, {s: a for s, a in shifts.items() if isinstance(s, Gauge | Generator)}
        )
        first, second = (
            fields[name] - real_number(level, "a level") for name, level in given.items()
        )
        path = frames.tips(nodes[0], model.simplices(next(iter(given))), first, second)
        return frames.carried_points(path, shifts)
