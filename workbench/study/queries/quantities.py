"""Quantities such as "tmax(at(u, 0.3))", computed from stored points and kept once computed."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from workbench.arrays import Array
from workbench.deferred import pd
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.modelling.adapted import root_of
from workbench.modelling.columns import column
from workbench.modelling.model import Model, definitions, own_names
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord, PointRecord
from workbench.study.queries.formulas import Formula, Reading

# Quantities whose values a study keeps; the one that was used longest ago goes first.
KEPT_QUANTITIES = 64
ALWAYS = ("point", "branch", "norm", "unstable", "period")  # columns, even where no point has one
MOST_NAMES_LISTED = 30  # names of each sort, in an error


class Extremes(NamedTuple):
    """By point, the least and the greatest value over the period. At a steady state they agree."""

    low: Array
    high: Array

    @property
    def varies(self) -> bool:
        return not np.array_equal(self.low, self.high, equal_nan=True)


@dataclass
class _Computed:
    formulas: dict[Model, Formula] = field(default_factory=dict)  # by model; none for a column
    values: dict[int, tuple[float, float]] = field(default_factory=dict)  # by point


_computed: WeakKeyDictionary[Ledger, OrderedDict[str, _Computed]] = WeakKeyDictionary()


def extremes(ledger: Ledger, quantity: object, points: Iterable[int]) -> Extremes:
    """NaN where a point lacks a column that the quantity uses, as a steady state lacks a period."""
    known = _known(ledger, quantity)
    rows = []
    for index in points:
        if index not in known.values:
            point = ledger.points[index]
            known.values[index] = _evaluated(ledger, known, str(quantity), point)
        rows.append(known.values[index])
    return Extremes(*np.array(rows, float).reshape(-1, 2).T)


def _evaluated(
    ledger: Ledger, known: _Computed, quantity: str, point: PointRecord
) -> tuple[float, float]:
    if not known.formulas:
        return (float(np.float64(_columns(ledger, point).get(quantity))),) * 2
    model, first = ledger.model(point.id), ledger.branches[point.branch].parameters
    if (formula := known.formulas.get(model)) is None:
        formula = _compiled(ledger, model, quantity)
        # Adapted meshes are many, so only the latest is kept.
        known.formulas = {m: f for m, f in known.formulas.items() if root_of(m) is m}
        known.formulas[model] = formula
    parameters = {name: point.values.get(name, value) for name, value in first.items()}
    reading = Reading(model, parameters, _columns(ledger, point), partial(ledger.state, point.id))
    low = reading.reduced(formula, "tmin")
    return low, reading.reduced(formula, "tmax") if formula.varies and reading.moves else low


def pending(ledger: Ledger, quantity: object, points: Iterable[int]) -> list[int]:
    """Those of the points at which the quantity has not been computed yet."""
    values = _known(ledger, quantity).values
    return [index for index in points if index not in values]


def varies_in_time(ledger: Ledger, quantity: object) -> bool:
    """Whether the quantity has a range of values on an orbit."""
    return any(formula.varies for formula in list(_known(ledger, quantity).formulas.values()))


def measure(ledger: Ledger, branch: BranchRecord, table: pd.DataFrame, quantity: Any) -> pd.Series:
    """By point, for a branch with that table."""
    ids = table[column(ledger.models[0], "point")].tolist()
    table = with_attributes(ledger, table)
    index = pd.Index(ids, name="point")
    if isinstance(quantity, str) and quantity in table:
        return table[quantity].set_axis(index)
    if varies_in_time(ledger, quantity) and ledger.solution_type(branch.id).time_dependent:
        raise ModelError(
            f"{quantity!r:.80} varies in the course of an orbit, so it is not one number on branch "
            f"{branch.id}. Write tmax(...), tmin(...) or tmean(...) around it."
        )
    return pd.Series(extremes(ledger, quantity, ids).low, index, name=quantity)


def measured(ledger: Ledger, quantities: Any, points: Sequence[int]) -> dict[str, Array]:
    """A column for each quantity, and two for one that varies in time on some of the points."""
    columns: dict[str, Array] = {}
    for quantity in quantities if isinstance(quantities, list | tuple) else [quantities]:
        found = extremes(ledger, quantity, points)
        if found.varies:
            columns |= {f"tmin({quantity})": found.low, f"tmax({quantity})": found.high}
        else:
            columns[quantity] = found.low
    return columns


def with_attributes(ledger: Ledger, rows: pd.DataFrame) -> pd.DataFrame:
    """A table with what can be queried beside its columns, unless a field has that name."""
    points = [ledger.points[index] for index in rows[column(ledger.models[0], "point")].tolist()]
    more = {
        "multiplicity": np.array([_multiplicity(ledger, point) for point in points], int),
        "criticality": pd.array([p.special and p.special.criticality for p in points], "string"),
        "name": pd.array([ledger.branches[point.branch].name for point in points], "string"),
    }
    more = {column(ledger.models[0], name): values for name, values in more.items()}
    taken = {*rows.columns, *own_names(ledger.models[0])}
    return rows.assign(**{name: values for name, values in more.items() if name not in taken})


def _multiplicity(ledger: Ledger, point: PointRecord) -> int:
    plain = point.kind in ("user", "unresolved") and not ledger.solution_type(point.branch).curve
    return 0 if point.special is None or plain else point.special.multiplicity


def _known(ledger: Ledger, quantity: object) -> _Computed:
    if not isinstance(quantity, str):
        raise ModelError(f"A quantity is text, such as 'tmax(u)'; not {quantity!r:.60}.")
    with ledger.lock:
        kept = _computed.setdefault(ledger, OrderedDict())
        if quantity not in kept:
            stored = quantity in _column_names(ledger)  # whose name may be any text, as "|u|" is
            own = ledger.models[0]
            kept[quantity] = _Computed({} if stored else {own: _compiled(ledger, own, quantity)})
            if len(kept) > KEPT_QUANTITIES:
                kept.popitem(last=False)
        kept.move_to_end(quantity)
        return kept[quantity]


def _column_names(ledger: Ledger) -> list[str]:
    model = ledger.models[0]
    with ledger.lock:
        stored = dict.fromkeys(name for point in ledger.points.values() for name in point.values)
    always = [column(model, name) for name in ALWAYS]
    multiplicity = column(model, "multiplicity")
    new = [] if multiplicity in own_names(model) else [multiplicity]
    names = dict.fromkeys([*always, *new, *model.observable_names, *stored])
    return [name for name in names if name not in model.parameters]


def _compiled(ledger: Ledger, model: Model, quantity: str) -> Formula:
    columns = _column_names(ledger)
    try:
        return Formula.of(model, columns, Text.of(quantity, "the quantity"))
    except ModelError as fault:
        if not str(fault).startswith("Unknown"):
            raise
        sorts = {
            "Fields": model.field_names,
            "Parameters": model.parameters,
            "Definitions": definitions(model),
            "Columns": columns,
            "Over space": ["mean", "integral", "max", "min", "at"] * bool(model.dimension),
            "Over the period": ["tmax", "tmin", "tmean"],
        }
        listed = " ".join(f"{sort}: {_listed(list(n))}." for sort, n in sorts.items() if n)
        raise ModelError(f"{fault}\n{listed}") from None


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMES_LISTED]) + ", …" * (len(names) > MOST_NAMES_LISTED)


def _columns(ledger: Ledger, point: PointRecord) -> dict[str, Any]:
    ours = {
        "point": point.id,
        "branch": point.branch,
        "unstable": point.unstable,
        "multiplicity": _multiplicity(ledger, point),
    }
    return {**{column(ledger.models[0], n): value for n, value in ours.items()}, **point.values}
