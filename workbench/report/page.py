"""The report as one HTML file, with its images inside and no script."""

from base64 import b64encode
from datetime import date
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from workbench.modelling.symbolic import SymbolicModel
from workbench.plots.style import kind_title
from workbench.report.contents import MOST_PICTURED, Contents, place


def page(contents: Contents) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"base64": lambda data: b64encode(data).decode(), "place": place}
    environment.filters["titled"] = kind_title
    source, style = (
        (files("workbench.report") / name).read_text("utf-8") for name in ("page.jinja", "page.css")
    )
    study = contents.study
    return environment.from_string(source).render(
        **vars(contents),
        style=Markup(style),
        formulas=[Markup(formula) for formula in study.model.mathml()],
        typed=isinstance(study.model, SymbolicModel),
        unexplored=set(study.unexplored()),
        pictured={exhibit.item for exhibit in contents.exhibits},
        most=MOST_PICTURED,
        count=sum(map(len, study.branches)),
        script=study.script(),
        today=date.today().isoformat(),
    )
