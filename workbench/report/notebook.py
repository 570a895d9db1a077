"""The report as a notebook: its cells rebuild the study, and already hold their outputs."""

import re
from base64 import b64encode
from typing import Any

import nbformat
import pandas as pd

from workbench.modelling.presentation import shown_names
from workbench.report.contents import Contents, Exhibit
from workbench.report.figures import ReportFigure
from workbench.report.markup import latex_formula, markdown_escaped
from workbench.report.tables import EXPLANATION
from workbench.study.handle import ledger_of
from workbench.study.replay.script import sections

IMPORTS = """
from workbench.plots import plot_diagram, plot_solution, plot_spectrum
from workbench.report.tables import special_points"""
DOLLAR = "<span>&#36;</span>"  # Jupyter would begin mathematics even at an escaped one
WHOLE_TABLE = ("display.max_rows", None, "display.max_columns", None, "display.max_colwidth", None)

v4: Any = nbformat.v4


def notebook(contents: Contents) -> str:
    study = contents.study
    parts = sections(ledger_of(study))
    imports = f"import pandas as pd\n{parts.pop('imports')}{IMPORTS}\n\npd.set_option{WHOLE_TABLE}"
    notes = contents.footnotes
    cells = [_markdown(f"# {_text(contents.title)}", contents.tally, _note(study.note))]
    if contents.cautions:
        cells.append(_markdown("## Before you rely on this", _bullets(contents.cautions)))
    count = "print(len(study.branches), 'branches,', len(study.points()), 'points')"
    counted = f"{len(study.branches)} branches, {sum(map(len, study.branches))} points\n"
    cells += [
        _markdown("## Model", *_model(contents)),
        _markdown("## Findings", *_findings(contents), notes["findings"]),
        _markdown("## Computation", "These cells compute the study again."),
        v4.new_code_cell(imports),
        v4.new_code_cell(parts.pop("model")),
        v4.new_code_cell(
            "\n".join([*parts.values(), count]), outputs=[v4.new_output("stream", text=counted)]
        ),
    ]
    for number, figure in enumerate(contents.diagrams):
        cells += [_markdown("## Diagram" * (not number), _text(figure.picture.title) + ".")]
        cells += [_figure(figure.picture)]
    if contents.listed:
        cells += [
            _markdown("## Special points", EXPLANATION, notes["special"]),
            _table(contents.special),
        ]
    else:
        cells += [_markdown("## Special points", "None was found.")]
    cells.append(_markdown("## Branches", *_branches(contents)))
    if contents.exhibits:
        cells.append(_markdown("## Solutions and spectra", contents.omitted, notes["solutions"]))
    for exhibit in [*contents.exhibits, *contents.trajectories]:
        cells += _exhibit(exhibit)
    versions = f"Written with {', '.join(map(' '.join, contents.versions.items()))}."
    methods = contents.citation, _bullets(contents.methods), _text(versions)
    cells.append(_markdown("## Methods, and how to cite them", *methods))
    for number, cell in enumerate((cell for cell in cells if cell.cell_type == "code"), 1):
        cell.execution_count = number
        for output in cell.outputs:
            if output.output_type == "execute_result":
                output.execution_count = number
    return written(cells)


def written(cells: list[Any]) -> str:
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    return str(v4.writes(v4.new_notebook(cells=cells, metadata=metadata))) + "\n"


def _text(text: str) -> str:
    return markdown_escaped(text, DOLLAR)


def _markdown(*paragraphs: str) -> Any:
    return v4.new_markdown_cell("\n\n".join(filter(None, paragraphs)))


def _bullets(sentences: list[str]) -> str:
    return "\n".join(f"- {_text(sentence)}" for sentence in sentences)


def _note(text: str) -> str:
    """In a fenced block, which keeps its lines, and where nothing is interpreted."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}" if text else ""


def _model(contents: Contents) -> list[str]:
    model = contents.study.model
    formulas = [f"$$\n{latex_formula(formula)}\n$$" for formula in model.mathml()]
    fields = _text(", ".join(shown_names(model)))
    own = f"The model is the author’s own Python code, in the fields {fields}."
    facts = [f"- **{label}:** {_text(text)}" for label, text in contents.setup.items()]
    return [*(formulas or [own]), "\n".join(facts)]


def _findings(contents: Contents) -> list[str]:
    if not contents.findings:
        return ["No branch has been continued yet."]
    parts = [f"### {_text(head)}\n\n{_bullets(sentences)}" for head, sentences in contents.findings]
    return [*parts, "This speaks of the computed branches only. Other solutions may exist."]


def _branches(contents: Contents) -> list[str]:
    parts = []
    for item in contents.branches:
        branch, peculiar = item.branch, f"; with {item.peculiar}" * bool(item.peculiar)
        title = _text(f"Branch {branch.id} {branch.name}")
        words = f"{item.extent}; {item.origin}{peculiar}. {contents.stability[branch.id]}"
        parts += [f"**{title}**: {_text(f'{words} {branch.stop_reason}')}", _note(branch.note)]
    return parts or ["No branch has been started."]


def _table(table: pd.DataFrame) -> Any:
    with pd.option_context(*WHOLE_TABLE):
        data = {"text/plain": repr(table), "text/html": table.to_html(notebook=True)}
    return v4.new_code_cell(
        "special_points(study)", outputs=[v4.new_output("execute_result", data)]
    )


def _figure(picture: ReportFigure) -> Any:
    if picture.fault:
        return _markdown(_text(f"{picture.title} could not be drawn. {picture.fault}"))
    data = {"image/png": b64encode(picture.png).decode(), "text/plain": picture.title}
    metadata = {"image/png": {"width": int(96 * picture.size[0])}}
    output = v4.new_output("display_data", data, metadata=metadata)
    return v4.new_code_cell(f"{picture.code};", outputs=[output])


def _exhibit(exhibit: Exhibit) -> list[Any]:
    item = exhibit.item
    title = exhibit.title if item.name in exhibit.title else f"{exhibit.title}: {item.name}"
    heading = _markdown(f"### {_text(title)}", _text(exhibit.facts), _note(item.note))
    return [heading, *map(_figure, exhibit.pictures)]
