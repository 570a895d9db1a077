"""A study, or one item of it, in the formats of other programs."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.modelling.columns import column
from workbench.modelling.moving import deformed
from workbench.modelling.presentation import parted
from workbench.report.digits import Digits
from workbench.report.fields import write_fields
from workbench.report.markup import latex_table, markdown_table
from workbench.report.tables import special_points
from workbench.report.writing import output, write_text
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.queries.quantities import measured
from workbench.study.storage.stores import save_zipped
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

Item = Study | Branch | Point | Trajectory

FIGURES = (".pdf", ".svg", ".png")
FIELDS = (".vtu", ".vtk", ".xdmf")
TABLES = (".csv", ".tex", ".md")
FORMATS = (*TABLES, ".graphml", *FIELDS, *FIGURES, ".py", ".zip")
FIGURE_SIZE, FIGURE_DPI = (5.6, 3.8), 300
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # how a cell begins that a spreadsheet would compute
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def export(study: Study, path: Path, given: object, options: Mapping[str, Any]) -> Path:
    suffix, item = path.suffix.lower(), study if given is None else given
    if suffix not in FORMATS:
        raise ModelError(
            f"Cannot tell a format from the name {path.name!r}. End it in {', '.join(FORMATS)}."
        )
    if not isinstance(item, Item) or ledger_of(item) is not ledger_of(study):
        raise ModelError(f"Export a branch, point or trajectory of this study, not {item!r:.60}.")
    options = dict(options)
    quantities = options.pop("quantities", ())
    special, columns = options.pop("special", False), options.pop("columns", None)
    if quantities and (suffix not in TABLES or not isinstance(item, Study | Branch) or special):
        raise ModelError("quantities= adds columns to the table of a study or of a branch.")
    if special and (suffix not in TABLES or not isinstance(item, Study | Branch)):
        raise ModelError("special= gives the table of a study's or a branch's special points.")
    if columns is not None and suffix not in TABLES:
        raise ModelError(f"columns= applies to tables, and not to {suffix}.")
    if options and suffix not in FIGURES:
        raise ModelError(f"{next(iter(options))}= applies to figures, and not to {suffix}.")
    if suffix in (".graphml", ".py", ".zip") and item is not study:
        raise ModelError(f"A {suffix} file holds the whole study. Leave out the item.")
    if suffix in TABLES:
        if special and isinstance(item, Study | Branch):
            rows = special_points(item).reset_index()
        else:
            rows = _table(item, quantities)
            if suffix != ".csv" and isinstance(item, Study | Branch):
                rows = _for_reading(rows, item)
        rows = rows if columns is None else _chosen(rows, columns)
        return write_text(
            path, {".csv": _csv, ".tex": latex_table, ".md": markdown_table}[suffix](rows)
        )
    if suffix == ".py":
        return write_text(path, study.script())
    with output(path) as temporary:
        if suffix == ".graphml":
            nx.write_graphml(_flat_graph(study), temporary, named_key_ids=False)
        elif suffix == ".zip":
            save_zipped(ledger_of(study), temporary, path.stem)
        elif suffix in FIGURES:
            temporary.write_bytes(_figure(item, suffix, options))
        elif isinstance(item, Study):
            raise ModelError("Say whose fields to export: a point, a branch or a trajectory.")
        else:
            write_fields(item, temporary)
    return path


def _table(item: Item, quantities: object) -> pd.DataFrame:
    if isinstance(item, Trajectory):
        values = {name: a for name, a in parted(item.model, item.fields).items() if a.ndim == 1}
        return _beside(item.table, values)
    if isinstance(item, Point):
        return _nodal_table(item)
    rows = item.points() if isinstance(item, Study) else item.table
    ledger = ledger_of(item)
    ids = rows[column(item.model, "point")].tolist()
    points = [ledger.points[index] for index in ids]
    labels = {"name": [p.name for p in points], "note": [p.note for p in points]}
    for label in ("name", "note"):
        labels[f"branch_{label}"] = [getattr(ledger.branches[p.branch], label) for p in points]
    columns = measured(ledger, quantities, ids)
    rows = _beside(rows, {name: values for name, values in columns.items() if name not in rows})
    return _beside(rows, {column(item.model, name): texts for name, texts in labels.items()})


def _for_reading(rows: pd.DataFrame, item: Study | Branch) -> pd.DataFrame:
    """With 0 for what is only rounding, and without the columns of names that nobody gave."""
    digits = Digits(item if isinstance(item, Study) else item.study)
    ids, rows = rows[column(item.model, "point")].tolist(), rows.copy()
    for name in {*item.model.parameters, column(item.model, "norm")} & set(rows):
        rows[name] = [digits.value(point, name) for point in ids]
    return rows.loc[:, ~(rows.astype(object).fillna(0) == "").all().to_numpy() | rows.empty]


def _chosen(rows: pd.DataFrame, columns: Any) -> pd.DataFrame:
    names = list(columns) if isinstance(columns, list | tuple) and columns else [columns]
    for name in names:
        if name not in list(rows):
            advice = suggestion(name, list(rows), "columns")
            raise ModelError(f"The table has no column {name!r:.60}. {advice}")
    return rows[names]


def _beside(rows: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Joined so that no column is overwritten: a field may be called `norm`."""
    return pd.concat([rows, pd.DataFrame(columns, index=rows.index)], axis=1)


def _nodal_table(point: Point) -> pd.DataFrame:
    """A row for each node, and for an orbit each time. A field is empty where it has no node."""
    p, times = point.parameters, point.times
    model = deformed(point.model, p, point.fields) if times is None else point.model.placed(p)
    parts = []
    for name, values in parted(model, point.fields).items():
        nodes = model.nodes(name)
        count = 1 if times is None else len(times)
        keys = {} if times is None else {"t": np.repeat(times, len(nodes))}
        keys |= {axis: np.tile(x, count) for axis, x in zip("xyz", nodes.T, strict=False)}
        keys[""] = np.tile(np.arange(len(nodes)) * (not model.dimension), count)
        index = pd.MultiIndex.from_arrays(list(keys.values()), names=list(keys))
        parts.append(pd.Series(np.ravel(values), index, name=name))
    return pd.concat(parts, axis=1).sort_index().reset_index().drop(columns="")


def _csv(rows: pd.DataFrame) -> str:
    def defused(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = (
        rows.apply(lambda c: c if c.dtype.kind in "fiub" else c.map(defused)) if len(rows) else rows
    )
    text = str(safe.rename(columns=defused).to_csv(index=False, lineterminator="\r\n"))
    # Without a byte-order mark, Excel reads the file in the local code page.
    return text if text.isascii() else "\N{BYTE ORDER MARK}" + text


def _flat_graph(study: Study) -> nx.DiGraph:
    """GraphML holds only single numbers and text."""
    graph = nx.DiGraph(study.graph)
    for index, data in graph.nodes(data=True):
        record = ledger_of(study).points[index]
        values = {**data.pop("parameters"), **record.values}
        data |= {"name": record.name, "note": record.note}
        ours = {column(study.model, name): value for name, value in data.items()}
        data.clear()
        data |= ours | {name: float(value) for name, value in values.items()}
    for data in [*(d for _, d in graph.nodes(data=True)), *(d for *_, d in graph.edges(data=True))]:
        for name, value in list(data.items()):
            if value is None or value == "":
                del data[name]
            elif isinstance(value, tuple):
                data[name] = " ".join(str(number).strip("()") for number in value)
            elif isinstance(value, str):
                data[name] = _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value)
    return graph


def _figure(item: Item, suffix: str, options: Mapping[str, Any]) -> bytes:
    from inspect import signature

    from workbench.plots.diagram import plot_diagram
    from workbench.plots.solution import plot_solution
    from workbench.plots.style import unless_styled
    from workbench.report.figures import rendered

    draw: Any = plot_diagram if isinstance(item, Study | Branch) else plot_solution
    known = [name for name in list(signature(draw).parameters)[1:] if name != "ax"]
    for name in options.keys() - known:
        raise ModelError(f"This figure has no option {name!r}. It has {', '.join(known)}.")
    solid = options.get("view") == "isosurface" or any(
        options.get(n) is not None for n in ("level", "z")
    )
    size = unless_styled("figure.figsize", FIGURE_SIZE)
    return rendered(partial(draw, item, **options), size, suffix[1:], FIGURE_DPI, solid)
