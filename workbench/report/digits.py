"""Numbers as a report prints them: only the digits that hold, and 0 for what is only rounding."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from workbench.arrays import Array
from workbench.continuation.problem import NO_BIFURCATION
from workbench.modelling.columns import column
from workbench.study.actions.verification.verify import LOCATION_ERROR
from workbench.study.handle import ledger_of
from workbench.study.journal.records import BranchRecord
from workbench.study.queries.labels import point_labels
from workbench.study.queries.verification import PointReport, trusted_digits
from workbench.study.study import Study

MOST_DIGITS = 6  # of a value that was not verified
MESH = "†"
FOOTNOTE = (
    f"{MESH} A value of the discretised equations, on this mesh in space or time. Its digits were "
    "not verified, and a finer mesh may change them."
)
NEIGHBOURING_POINTS = 5  # points whose values give the scale of the one in their middle
ZERO_NORM = 1e-13  # what Newton's method leaves of a state that is 0


class Number(NamedTuple):
    text: str
    mesh: bool  # whether it is only known to hold for the discretised equations

    def __str__(self) -> str:
        return self.text.replace("-", "−") + MESH * self.mesh


class Digits:
    """The parameters and the norm at the points of one study."""

    def __init__(self, study: Study) -> None:
        self._ledger, self.norm = ledger_of(study), column(study.model, "norm")
        self.labels = point_labels(self._ledger)
        self._columns: dict[tuple[int, str], dict[int, float]] = {}
        self._sizes: dict[str, float] = {}

    def report(self, point: int) -> PointReport | None:
        data = self._ledger.verified.get(point)
        return None if data is None else PointReport.from_data(data)

    def column(self, branch: int, name: str) -> dict[int, float]:
        """A branch's values by point, with 0 for those that are only rounding."""
        if (branch, name) not in self._columns:
            record, points = self._ledger.branches[branch], self._ledger.points
            ids, fixed = record.points, record.parameters.get(name, np.nan)
            values = np.array([points[i].values.get(name, fixed) for i in ids], float)
            values[self._vanishing(record, name, np.abs(values))] = 0.0
            self._columns[branch, name] = dict(zip(ids, (values + 0.0).tolist(), strict=True))
        return self._columns[branch, name]

    def _vanishing(self, branch: BranchRecord, name: str, sizes: Array) -> Array:
        """Where a value vanishes to Newton's tolerance.

        The scale is that of its neighbours, so that 1e-12 stays on a branch that is resolved down
        there. A whole column is judged on the scale of the study, as for a curve along an axis.
        """
        error, points = LOCATION_ERROR * branch.settings.tolerance, self._ledger.points
        tiny = sizes <= error * self._size(name)
        inherited = branch.parent is not None and self.value(branch.parent, name) == 0
        if name not in branch.free and name != self.norm:
            return np.asarray(tiny & inherited)
        scales = maximum_filter1d(sizes, NEIGHBOURING_POINTS) / branch.settings.first_step
        found = sizes <= np.minimum(error * scales, sizes.max() * np.sqrt(error))
        if name == self.norm:
            return np.asarray(found | (sizes.max() <= ZERO_NORM * max(self._size(name), 1.0)))
        if name != branch.free[-1]:
            return np.asarray(found | tiny.all())
        # Elsewhere than at a bifurcation, the parameter was chosen and has no error.
        found &= np.array([points[i].kind not in ("regular", "user") for i in branch.points])
        first = np.equal(branch.points, branch.ahead[0])
        return np.asarray(found | (tiny & first & (inherited and branch.relation != "switch")))

    def _size(self, name: str) -> float:
        if name not in self._sizes:
            points = self._ledger.points.values()
            self._sizes[name] = max(abs(point.values.get(name, 0.0)) for point in points)
        return self._sizes[name]

    def value(self, point: int, name: str) -> float:
        return self.column(self._ledger.points[point].branch, name)[point]

    def on_mesh(self, point: int) -> bool:
        branch = self._ledger.branches[self._ledger.points[point].branch]
        discretised = self._ledger.models[branch.model].dimension > 0
        return discretised or self._ledger.solution_type(branch.id).time_dependent

    def number(self, point: int, name: str) -> Number:
        record, value, report = (
            self._ledger.points[point],
            self.value(point, name),
            self.report(point),
        )
        branch = self._ledger.branches[record.branch]
        checked = report and report.quantity == ("norm" if name == self.norm else name)
        if report and checked and report.holds is not False:
            certain = report.error is not None and report.digits > 0
            return Number(replace(report, value=value).text(), not certain and self.on_mesh(point))
        error = LOCATION_ERROR * branch.settings.tolerance
        count = min(MOST_DIGITS, max(trusted_digits(1.0, error, 1.0), 1))
        # Where a run was asked to begin or to land, its parameter is exact.
        chosen = name == branch.free[-1] and record.kind in NO_BIFURCATION
        computed = name == self.norm or (name in branch.free and not chosen)
        return Number(f"{value:.{count}g}", computed and self.on_mesh(point))
