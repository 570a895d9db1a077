"""A PDE and its boundary conditions as pointwise terms of test functions.

For M u̇ = s + div q with q·n = g on part of the boundary, and each test function φ,

    G = ∫ (s − M u̇) φ − q·∇φ dx + ∮ g φ ds.

Each mean in the equations is one more unknown a, with the equation ∫ (operand − a) dx = 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from workbench.equations.by_parts import WeakTerms, by_parts
from workbench.equations.calculus import ZERO, Discontinuous, Judge, NoWeakForm
from workbench.equations.conservation import Balance
from workbench.equations.forms import Test
from workbench.equations.jumps import STEP_FUNCTIONS, calls
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import (
    CELL_SIZE,
    VALUE,
    Expression,
    Quantity,
    depends_on,
    field,
    has_gradient,
    symbol,
)
from workbench.equations.system import System
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.boundary import Condition, Dirichlet
from workbench.fem.geometry import Geometry

INTERIOR = 0  # the region of the cells; region k + 1 is parts[k]
_INSIDE = 1e-9  # share of a cell by which a coefficient that jumps is read inside the boundary


class WeakForm(NamedTuple):
    terms: dict[Test, Expression]
    parts: list[str | None]  # of the boundary, where a flux is given
    values: list[tuple[int, str | None, Expression]]  # Dirichlet: field, part, value
    means: list[Reduction]
    balances: list[Balance]  # the fields' equations and the means', on the true domain


def weak_form(
    system: System,
    conditions: Sequence[Condition],
    geometry: Geometry,
    volume: float,
    judge: Judge,
    bounded: bool,
) -> WeakForm:
    """The terms on the mesh, whose own volume is given. It is `bounded` if it has a boundary."""
    scope, fields = system.scope(volume if geometry.plain else None), list(system.equations)
    scope.calculus.judge = judge
    form, divisors = WeakForm({}, [], [], scope.reductions, []), []

    def enters(k: int, part: str | None, inflow: Expression) -> None:
        if part not in form.parts:
            form.parts.append(part)
        test, balance = Test(1 + form.parts.index(part), k, VALUE), form.balances[k]
        form.terms[test] = form.terms.get(test, ZERO) + geometry.on_facets(inflow)
        form.balances[k] = balance._replace(inflow=(*balance.inflow, (part, inflow)))

    for k, (name, text) in enumerate(system.equations.items()):
        by_axis, on_boundary, divisor = _integrated_by_parts(text, scope)
        inertia = system.inertia(name, scope) / divisor
        flux = tuple(-by_axis[axis] for axis in range(system.dimension))
        form.balances.append(Balance(inertia, by_axis[VALUE], flux))
        divisors.append(divisor)
        by_axis[VALUE] -= inertia
        for axis, term in geometry.in_cells(by_axis).items():
            form.terms[Test(INTERIOR, k, axis)] = term
        if bounded and on_boundary != 0:
            enters(k, None, _from_inside(on_boundary, system.dimension))
    scope.add_facet_names()
    for name, part, kind, text in conditions:
        k, value = fields.index(name), scope.scalar(text)
        if kind is Dirichlet:
            if depends_on(value, "field", "facet", "region"):
                fault = (
                    "A region"
                    if depends_on(value, "region")
                    else "A field, an integral or a normal"
                )
                advice = "A Dirichlet value can depend on coordinates, parameters and time only."
                raise text.error(fault, 0, len(text.content), advice)
            form.values.append((k, part, geometry.pulled(value)))
            form.balances[k] = form.balances[k]._replace(known=False)
        elif value != 0:
            source = form.terms[Test(INTERIOR, k, VALUE)]
            constraint = system.inertia(name, scope) == 0 and has_gradient(source)
            if not constraint and all(flux == 0 for flux in form.balances[k].flux):
                raise ModelError(
                    f"A Flux is given for '{name}', but its equation has no div or laplace term. "
                    "Write the transport as div(...), or use Dirichlet."
                )
            enters(k, part, value / _from_inside(divisors[k], system.dimension))
    for k, (kind_name, operand, label) in enumerate(form.means, start=len(fields)):
        if kind_name in ("max", "min"):
            raise ModelError(
                f"'{label}', taken over the domain, can stand only in an observable. For the "
                f"pointwise function give two arguments, as in {kind_name}(u, 0)."
            )
        density = geometry.pulled(operand) * geometry.measure
        share = geometry.measure if kind_name == "mean" else 1 / (volume * revolution(system))
        form.terms[Test(INTERIOR, k, VALUE)] = density - share * field(k)
        form.balances.append(Balance(ZERO, operand - field(k), known=kind_name == "mean"))
    return form


def _from_inside(expression: Expression, dimension: int) -> Expression:
    """Its limit at the boundary, also if it has a step right there."""
    depth = _INSIDE * symbol(CELL_SIZE)
    axes = [symbol(Quantity("coordinate", k)) for k in range(dimension)]
    inward = {x: x - depth * symbol(Quantity("facet", k)) for k, x in enumerate(axes)}
    return expression.xreplace(
        {step: step.xreplace(inward) for step in calls(expression, STEP_FUNCTIONS)}
    )


def revolution(system: System) -> float:
    """The factor by which an integral exceeds that of the geometry's measure."""
    return 2 * math.pi if system.axisymmetric else 1.0


def fix_level(form: WeakForm, system: System, geometry: Geometry, pressure: int) -> None:
    """Subtract a pressure's mean from its equation."""
    number, name = len(system.equations) + len(form.means), list(system.equations)[pressure]
    form.means.append(Reduction("mean", field(pressure), f"mean({name})"))
    form.terms[Test(INTERIOR, number, VALUE)] = geometry.measure * (field(pressure) - field(number))
    form.terms[Test(INTERIOR, pressure, VALUE)] -= geometry.measure * field(number)


def _integrated_by_parts(text: Text, scope: Scope) -> WeakTerms:
    try:
        return by_parts(scope.scalar(text, second_order=True), scope.calculus)
    except Discontinuous as fault:
        raise text.error(fault.FAULT, 0, len(text.content), str(fault)) from None
    except NoWeakForm as fault:
        problem = "Second derivatives that cannot be integrated by parts"
        raise text.error(problem, 0, len(text.content), str(fault)) from None
