"""The table of special points, as reports and papers show it."""

import pandas as pd

from workbench.report.digits import Digits, Number
from workbench.solution.bifurcations import point_kind
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.study import Study

OUTCOMES = {True: "holds", False: "FAILED", None: "inconclusive"}
EXPLANATION = (
    "A verified point was found again by other means, and its parameter has the digits that hold "
    "for the continuous problem. Where there is a mesh, any other point's kind and criticality are "
    "those on that mesh. “Unstable” counts the unstable modes beside the critical ones, and the "
    "frequency is angular."
)


def special_points(item: Study | Branch) -> pd.DataFrame:
    """Tabulate the special and the marked points, with the diagram's labels.

    The numbers are text, with only the digits that hold: those of `verify` where it was run. Any
    other value that depends on a mesh ends in a dagger.

    Parameters
    ----------
    item : Study or Branch
        Whose points to list.

    Returns
    -------
    pandas.DataFrame
        A row for each point, indexed by its label.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> branch = Study(ODE({"u": "r*u - u**3"}, {"r": -1})).start("r").run(to=1)
    >>> special_points(branch).loc["BP1", "r"]
    '0'
    """
    study = item if isinstance(item, Study) else item.study
    digits, points, unexplored = Digits(study), listed_points(item), set(study.unexplored())
    free = {name for point in points for name in point.branch.free}
    names = [
        name
        for name in study.model.parameters
        if name in free or len({point.parameters[name] for point in points}) > 1
    ]

    def ours(name: str) -> str:
        return name + "_" * (name in names)

    rows = [
        {
            ours("label"): digits.labels[point.id],
            ours("kind"): point_kind(point.kind).title,
            ours("branch"): point.branch.id,
            **{name: str(digits.number(point.id, name)) for name in (*names, digits.norm)},
            ours("frequency"): frequency(point, digits),
            ours("unstable"): "" if point.unstable is None else str(point.unstable),
            ours("verified"): OUTCOMES[r.holds] if (r := digits.report(point.id)) else "not run",
            ours("remarks"): ", ".join(remarks(point) + ["not explored"] * (point in unexplored)),
        }
        for point in points
    ]
    table = pd.DataFrame(rows or {"label": []}).set_index(ours("label"))
    return table.loc[:, (table != "").any()]


def listed_points(item: Study | Branch) -> list[Point]:
    """Those that have a label, branch by branch."""
    study, branches = (item, item.branches) if isinstance(item, Study) else (item.study, [item])
    ledger = ledger_of(study)
    records = (ledger.points[i] for branch in branches for i in ledger.branches[branch.id].points)
    return [study.point(point.id) for point in records if point.name or point.kind != "regular"]


def frequency(point: Point, digits: Digits) -> str:
    value = point.frequency
    return str(Number(f"{value:.5g}", digits.on_mesh(point.id))) if value else ""


def remarks(point: Point) -> list[str]:
    found = ["refined" * (point.branch.relation == "refine"), point.criticality, point.doubt]
    found += [f"multiplicity {point.multiplicity}" * (point.multiplicity > 1)]
    found += [f"stability {point.stability}" * (point.stability == "undetermined")]
    return [remark for remark in found if remark]
