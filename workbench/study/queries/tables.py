"""Points as rows of a pandas table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from workbench.deferred import pd
from workbench.eigen.spectrum import Stability, is_stable
from workbench.errors import ModelError
from workbench.modelling.columns import column
from workbench.solution.bifurcations import selected
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord
from workbench.study.queries.conditions import chosen
from workbench.study.queries.quantities import extremes, with_attributes


def table(ledger: Ledger, branches: Sequence[BranchRecord], whole_study: bool) -> pd.DataFrame:
    """A row a point, in order along each branch. For a whole study, with all the parameters."""
    with ledger.lock:
        points = [ledger.points[index] for branch in branches for index in branch.points]
    ours = partial(column, ledger.models[0])
    columns: dict[str, Any] = {ours("point"): np.array([point.id for point in points], int)}
    if whole_study:
        columns[ours("branch")] = np.array([point.branch for point in points], int)
    columns[ours("kind")] = pd.Series([point.kind for point in points], dtype=str)
    names = ledger.models[0].parameters if whole_study else branches[0].free[::-1]
    for name in names:
        columns[name] = np.array(
            [p.values.get(name, ledger.branches[p.branch].parameters[name]) for p in points], float
        )
    norm = ours("norm")
    columns[norm] = np.array([point.values[norm] for point in points], float)
    counts = [point.unstable for point in points]
    columns[ours("unstable")] = (
        pd.array(counts, "Int64") if None in counts else np.array(counts, int)
    )
    verdicts = [point.stability for point in points]
    columns[ours("stable")] = stable_column(verdicts)
    columns[ours("stability")] = pd.Series(verdicts, dtype=object)
    for name in dict.fromkeys(name for point in points for name in point.values):
        if name not in columns:
            columns[name] = np.array([point.values.get(name, np.nan) for point in points], float)
    return pd.DataFrame(columns)


def stable_column(verdicts: Sequence[Stability | None]) -> Any:
    """True or False, and missing where the verdict is neither "stable" nor "unstable"."""
    flags = [is_stable(verdict) for verdict in verdicts]
    return pd.array(flags, "boolean") if None in flags else np.array(flags, bool)


def selection(ledger: Ledger, kind: object, stable: object, where: object) -> pd.DataFrame:
    """The rows of the whole study that meet the conditions. None is no condition."""
    wanted = None if kind is None else selected(kind, ledger.specials)
    if stable not in (None, True, False):
        raise ModelError(f"stable must be True, False or None, not {stable!r:.60}.")
    rows = table(ledger, ledger.live_branches(), whole_study=True)
    ours = partial(column, ledger.models[0])
    if wanted is not None:
        points = (ledger.points[index] for index in rows[ours("point")])
        rows = rows.loc[[wanted.holds(p.special, ledger.branches[p.branch].kind) for p in points]]
    rows = rows if stable is None else rows[(rows[ours("stable")] == stable).fillna(False)]
    if where is None:
        return rows
    ids = rows[ours("point")].tolist()
    found = chosen(with_attributes(ledger, rows), where, lambda text: extremes(ledger, text, ids))
    return found[rows.columns]
