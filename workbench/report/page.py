"""The report as one HTML file, with its figures and the diagram's module inside."""

from base64 import b64encode
from datetime import date
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from workbench.modelling.symbolic import SymbolicModel
from workbench.plots.browser import as_data, embedded, module_source
from workbench.report.contents import Contents
from workbench.report.markup import is_numeric
from workbench.report.tables import EXPLANATION


def page(contents: Contents) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda data: b64encode(data).decode()
    environment.filters["embedded"] = lambda diagram: Markup(embedded(as_data(diagram)))
    source, style, behaviour = (
        (files("workbench.report") / f"page.{suffix}").read_text("utf-8")
        for suffix in ("jinja", "css", "js")
    )
    # The page's one script is the two modules joined, and its policy lets no other run.
    own = [line for line in behaviour.splitlines() if not line.startswith("import ")]
    module = module_source() + "\n".join(own)
    study, table = contents.study, contents.special.reset_index().astype(str)
    return environment.from_string(source).render(
        **vars(contents),
        style=Markup(style),
        module=Markup(module),
        digest=b64encode(sha256(module.encode()).digest()).decode(),
        formulas=[Markup(formula) for formula in study.model.mathml()],
        typed=isinstance(study.model, SymbolicModel),
        headings=list(table),
        numeric=[is_numeric(list(values)) for _, values in table.items()],
        rows=list(zip(contents.listed, table.to_numpy().tolist(), strict=True)),
        explanation=EXPLANATION,
        footnotes=contents.footnotes,
        script=study.script(),
        today=date.today().isoformat(),
    )
