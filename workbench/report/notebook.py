"""The report as a notebook: its cells rebuild the study, and already hold their outputs."""

import re
from base64 import b64encode
from typing import Any

import nbformat

from workbench.modelling.columns import column
from workbench.report.contents import Contents, Exhibit
from workbench.report.figures import Picture
from workbench.study.handle import ledger_of
from workbench.study.replay.script import sections

SPECIAL = "{} not in ('regular', 'user')"
PLOTS = """
from workbench.plots.diagram import plot_diagram
from workbench.plots.solution import plot_solution
from workbench.plots.spectrum import plot_spectrum"""

v4: Any = nbformat.v4


def notebook(contents: Contents) -> str:
    study = contents.study
    parts = sections(ledger_of(study))
    imports, model = parts.pop("imports") + PLOTS, parts.pop("model")
    cells = [_markdown("# Bifurcation study", contents.title, study.note)]
    if contents.cautions:
        cells.append(_markdown("## Before you rely on this", *contents.cautions))
    special = SPECIAL.format(column(study.model, "kind"))
    table = study.points(where=special)
    cells += [
        _markdown("## Model", *(f"{label}: {text}" for label, text in contents.setup.items())),
        v4.new_code_cell(imports),
        _shown(f"{model}\nmodel", {"text/plain": repr(study.model)}),
        v4.new_markdown_cell("## Computation"),
        *map(v4.new_code_cell, parts.values()),
        *map(_figure, contents.diagrams),
        _markdown("## Branches", *_tree(contents)),
        v4.new_markdown_cell("## Special points"),
        _shown(
            f'study.points(where="{special}")',
            {"text/plain": table.to_string(), "text/html": table.to_html(float_format="%.9g")},
        ),
    ]
    for exhibit in [*contents.exhibits, *contents.trajectories]:
        cells += _exhibit(exhibit)
    if contents.omitted:
        cells.append(v4.new_markdown_cell(f"{contents.omitted} more points are not pictured."))
    cells.append(_markdown("## Versions", *map(" ".join, contents.versions.items())))
    return written(cells)


def written(cells: list[Any]) -> str:
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return str(v4.writes(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}))) + "\n"


def _markdown(heading: str, *lines: str) -> Any:
    """The lines go into a fenced block, where neither HTML nor mathematics is interpreted."""
    text = "\n".join(filter(None, lines))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return v4.new_markdown_cell(f"{heading}\n\n{fence}text\n{text}\n{fence}" if text else heading)


def _shown(code: str, data: dict[str, str], **metadata: Any) -> Any:
    return v4.new_code_cell(code, outputs=[v4.new_output("display_data", data, metadata=metadata)])


def _figure(picture: Picture) -> Any:
    if picture.fault:
        return _markdown("A figure could not be drawn:", picture.title, picture.fault)
    data = {"image/png": b64encode(picture.png).decode(), "text/plain": picture.title}
    return _shown(f"{picture.code};", data, **{"image/png": {"width": int(96 * picture.size[0])}})


def _tree(contents: Contents) -> list[str]:
    lines = []
    for item in contents.branches:
        branch, indent = item.branch, "    " * item.depth
        lines.append(f"{indent}Branch {branch.id} {branch.name}".rstrip())
        facts = [item.extent, item.origin, item.peculiar, str(branch.stop_reason), branch.note]
        lines += [f"{indent}  {line}" for fact in facts for line in fact.splitlines()]
    return lines


def _exhibit(exhibit: Exhibit) -> list[Any]:
    heading = "### " + re.sub(r"[^\w: ]", "", exhibit.title)
    item = exhibit.item
    return [
        _markdown(heading, item.name, exhibit.facts, item.note),
        *map(_figure, exhibit.pictures),
    ]
