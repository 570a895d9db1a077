"""The result of `verify`: its checks, and what they add up to."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from workbench.continuation.problem import NO_BIFURCATION
from workbench.deferred import pd

Outcome = Literal["holds", "fails", "inconclusive"]
COLUMNS = ("branch", "point", "check", "outcome", "recorded", "found")


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    recorded: str  # the claim
    found: str  # the evidence, or why there is none

    def row(self, branch: int, point: int | None) -> tuple[Any, ...]:
        return branch, point, self.name, self.outcome, self.recorded, self.found


@dataclass(frozen=True)
class PointReport:
    """What a study keeps of one point's verification."""

    holds: bool | None
    checks: Sequence[Check]
    quantity: str  # the branch's parameter, or "norm"
    value: float
    error: float | None  # for the continuous problem; None if it could not be estimated
    digits: int

    def to_data(self) -> dict[str, Any]:
        return asdict(self) | {"checks": [asdict(check) for check in self.checks]}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> PointReport:
        return cls(**{**data, "checks": [Check(**check) for check in data["checks"]]})

    def text(self) -> str:
        """The value with the digits that hold."""
        if self.error is None or not self.digits:
            return f"{self.value:.3g} (no digit is certain)"
        return (
            "0" if abs(self.value) <= self.error else f"{self.value:#.{self.digits}g}".rstrip(".")
        )


def trusted_digits(value: float, error: float, unit: float) -> int:
    """The significant digits that the error leaves; for a value of 0, the decimals of `unit`."""
    size = abs(value) or unit
    # Both the relative error and half a unit of the last digit must cover it.
    bound = min(size, 10 ** (math.floor(math.log10(size)) + 1) / 2)
    return max(math.floor(math.log10(bound / error)), 0)


@dataclass(frozen=True, eq=False)
class Verification:
    """What `point.verify()` and `study.verify()` return. It is true if it holds.

    Attributes
    ----------
    holds : bool or None
        False if a check contradicts a recorded verdict. None if none does, but a verdict is
        undetermined or could not be checked. Otherwise True.
    digits : int
        The significant digits of the branch's parameter that can be trusted for the continuous
        problem; at a regular point, those of the norm. For a study, the fewest of any special
        point.
    checks : pandas.DataFrame
        A row for each check, with its `outcome`, the `recorded` claim and what was `found`.
    values : pandas.DataFrame
        A row for each point, with the `quantity`, its `value`, `error` and `digits`, and the
        `trusted` digits as text.
    """

    holds: bool | None
    digits: int
    checks: pd.DataFrame = field(repr=False)
    values: pd.DataFrame = field(repr=False)

    def __bool__(self) -> bool:
        return self.holds is True

    def __repr__(self) -> str:
        counts = self.checks["outcome"].value_counts()
        verdict = {True: "holds", False: "FAILS", None: "is inconclusive"}[self.holds]
        tally = ", ".join(f"{outcome}: {count}" for outcome, count in counts.items())
        lines = [f"Verification {verdict} ({tally or 'nothing to check'})."]
        for row in self.values.itertuples():
            if row.kind not in NO_BIFURCATION or len(self.values) == 1:
                lines.append(f"  Point {row.Index} ({row.kind}): {row.quantity} = {row.trusted}")
        for row in self.checks[self.checks["outcome"] != "holds"].itertuples():
            place = f"Branch {row.branch}" if pd.isna(row.point) else f"Point {row.point}"
            lines.append(
                f"  {place}, {row.check}: {row.outcome}. Recorded: {row.recorded}. "
                f"Found: {row.found}."
            )
        return "\n".join(lines)


def summed(
    points: Mapping[int, tuple[int, str, PointReport]], branches: Iterable[tuple[int, Check]] = ()
) -> Verification:
    """From each point's branch, kind and report, and the checks of whole branches."""
    rows = [c.row(b, point) for point, (b, _, report) in points.items() for c in report.checks]
    rows += [check.row(branch, None) for branch, check in branches]
    checks = pd.DataFrame(rows, columns=COLUMNS).astype({"point": "Int64"})
    values = pd.DataFrame(
        [
            (k, r.holds, r.quantity, r.value, r.error, r.digits, r.text())
            for _, k, r in points.values()
        ],
        index=pd.Index(list(points), name="point"),
        columns=["kind", "holds", "quantity", "value", "error", "digits", "trusted"],
    )
    reports = [report for _, _, report in points.values()]
    special = [r for _, kind, r in points.values() if kind not in NO_BIFURCATION]
    failed = (checks["outcome"] == "fails").any()
    holds = False if failed else (bool(reports) and all(r.holds for r in reports)) or None
    digits = min((report.digits for report in special or reports), default=0)
    return Verification(
        holds, digits, checks.sort_values("branch", kind="stable", ignore_index=True), values
    )
