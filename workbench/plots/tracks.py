"""A branch as the columns and the stretches of one stability that a diagram draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.arrays import Array
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.study.branch import Branch

NO_BIFURCATION = ("regular", "user")


@dataclass(frozen=True)
class Track:
    """A row a point, after one for the bifurcation point that the branch left, if there is one."""

    branch: Branch
    table: pd.DataFrame  # the branch's own
    ids: Array
    kinds: Array
    columns: dict[str, Array]  # every parameter, and the table's numbers
    first: int  # the row of the branch's own first point
    stretches: Array  # between two rows: the stability, or on a curve the criticality
    verdicts: Array  # each row's stability

    @classmethod
    def of(cls, branch: Branch) -> "Track":
        table = branch.table
        ids, kinds = table["point"].to_numpy(int), table["kind"].to_numpy(object)
        columns = {
            name: table[name].to_numpy(float, na_value=np.nan)
            for name in table.columns
            if name not in ("point", "kind", "stable") and table[name].dtype.kind in "fiub"
        }
        for name, value in branch[0].parameters.items():
            columns.setdefault(name, np.full(len(ids), value))
        verdicts = np.array([branch.study.point(int(i)).stability for i in ids], object)
        if branch.kind == "curve":
            stretches = _criticality([branch.study.point(int(i)).criticality for i in ids])
        else:
            stretches = _stability(verdicts, kinds)
        parent = branch.parent
        if parent is None or branch.relation != "switch":
            return cls(branch, table, ids, kinds, columns, 0, stretches, verdicts)
        origin = _origin(branch)
        lead = _stability(verdicts[[0, 0]], kinds[[0, 0]])
        if branch.kind == "curve":
            lead = _criticality([branch[0].criticality] * 2)
        return cls(
            branch,
            table,
            np.append(parent.id, ids),
            np.append(parent.kind, kinds),
            {name: np.append(origin.get(name, np.nan), rows) for name, rows in columns.items()},
            1,
            np.append(lead, stretches),
            np.append(np.array([parent.stability], object), verdicts),
        )

    def stretch(self, x: str, y: str, which: str) -> tuple[Array, Array]:
        """All stretches of one sort as a single line, broken by NaN."""
        chosen = self.stretches == which
        before, after = np.append(False, chosen), np.append(chosen, False)
        rows = np.flatnonzero(before | after)
        breaks = np.flatnonzero(~after[rows]) + 1
        xs, ys = (np.insert(self.columns[name][rows], breaks, np.nan) for name in (x, y))
        return xs, ys


def _origin(branch: Branch) -> dict[str, float]:
    """The parent's values that are also the limits of the new branch's."""
    parent = branch.parent
    assert parent is not None
    values = {**parent.parameters, "norm": parent.norm}
    if observables := list(branch.model.observable_names):
        values |= parent.branch.table.set_index("point").loc[parent.id, observables].to_dict()
    # An orbit's period may double there, and a wave's speed may jump: those are left out.
    if branch.kind == "orbit" and parent.period is None and parent.frequency:
        values["period"] = 2 * np.pi / parent.frequency
    return values


def _stability(verdicts: Array, kinds: Array) -> Array:
    """That of each stretch between two points, or "unknown" where they do not show it."""

    def either(chosen: Array) -> Array:
        return np.asarray(chosen[:-1] | chosen[1:])

    # A bifurcation point is marginal at best, whatever holds on its two sides. So a stretch takes
    # the verdict of its other end, and between two such points nothing shows which side this is.
    plain = np.isin(kinds, NO_BIFURCATION)
    rules = [
        ("undetermined", either(verdicts == "undetermined")),
        ("unstable", either(verdicts == "unstable")),
        ("unknown", either(np.array([verdict is None for verdict in verdicts]))),
        ("stable", either(plain & (verdicts == "stable"))),
        ("marginal", either(plain)),
    ]
    return np.select([holds for _, holds in rules], [name for name, _ in rules], "unknown")


def _criticality(at_points: Sequence[str | None]) -> Array:
    sides = {"supercritical", "subcritical"}
    ends = [{*at_points[k : k + 2]} & sides for k in range(len(at_points) - 1)]
    other = "unknown" if sides & set(at_points) else "curve"
    return np.array([found.pop() if len(found) == 1 else other for found in ends], str)


def column_names(tracks: Sequence[Track]) -> list[str]:
    return list(dict.fromkeys(name for track in tracks for name in track.columns))


def chosen_axes(tracks: Sequence[Track], x: str | None, y: str | None) -> tuple[str, str]:
    """By default the norm against the first branch's parameter; for curves alone, their plane."""
    names = column_names(tracks)
    for name in (x, y):
        if name is not None and name not in names:
            raise ModelError(f"Unknown column {name!r}. {suggestion(name, names, 'columns')}")
    plain = [track.branch for track in tracks if track.branch.kind != "curve"]
    if plain:
        return x or plain[0].parameter, y or "norm"
    free = tracks[0].branch.free
    x = x or next(name for name in free if name != y)
    return x, y or next(name for name in free[::-1] if name != x)


def is_plane(tracks: Sequence[Track], x: str, y: str) -> bool:
    """Whether both axes are parameters."""
    return bool(tracks) and x != y and {x, y} <= set(tracks[0].branch.model.parameters)


def drawn(tracks: Sequence[Track], x: str, y: str) -> list[Track]:
    """Those with both columns. A curve among branches would pass for one, except in a plane."""
    able = [track for track in tracks if x in track.columns and y in track.columns]
    plain = [track for track in able if track.branch.kind != "curve"]
    return plain if plain and not is_plane(tracks, x, y) else able
