"""Points as rows of a pandas table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.study.ledger import Ledger
from workbench.study.records import BranchRecord


def table(ledger: Ledger, branches: Sequence[BranchRecord], whole_study: bool) -> pd.DataFrame:
    """A row a point, in order along each branch. For a whole study, with all the parameters."""
    with ledger.lock:
        points = [ledger.points[index] for branch in branches for index in branch.points]
    columns: dict[str, Any] = {"point": np.array([point.id for point in points], int)}
    if whole_study:
        columns["branch"] = np.array([point.branch for point in points], int)
    columns["kind"] = [point.kind for point in points]
    names = ledger.models[0].parameters if whole_study else branches[0].free[::-1]
    for name in names:
        columns[name] = np.array(
            [p.values.get(name, ledger.branches[p.branch].parameters[name]) for p in points], float
        )
    columns["norm"] = np.array([point.values["norm"] for point in points], float)
    counts = [point.unstable for point in points]
    columns["unstable"] = pd.array(counts, "Int64") if None in counts else np.array(counts, int)
    columns["stable"] = columns["unstable"] == 0
    for name in dict.fromkeys(name for point in points for name in point.values):
        if name not in columns:
            columns[name] = np.array([point.values.get(name, np.nan) for point in points], float)
    return pd.DataFrame(columns)
