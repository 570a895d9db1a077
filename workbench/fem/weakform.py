"""A PDE and its boundary conditions as pointwise terms of test functions.

For M u̇ = s + div q with q·n = g on part of the boundary, and each test function φ,

    G = ∫ (s − M u̇) φ − q·∇φ dx + ∮ g φ ds.

Each mean in the equations is one more unknown a, with the equation ∫ (operand − a) dx = 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from workbench.equations.calculus import NoWeakForm
from workbench.equations.forms import Test
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import VALUE, Expression, depends_on, field, has_gradient
from workbench.equations.system import System
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.boundary import Condition, Dirichlet
from workbench.fem.geometry import Geometry

INTERIOR = 0  # the region of the cells; region k + 1 is parts[k]


class WeakForm(NamedTuple):
    terms: dict[Test, Expression]
    parts: list[str | None]  # of the boundary, where a flux is given
    values: list[tuple[int, str | None, Expression]]  # Dirichlet: field, part, value
    means: list[Reduction]


def weak_form(
    system: System, conditions: Sequence[Condition], geometry: Geometry, volume: float
) -> WeakForm:
    """The terms on the mesh, whose own volume is given."""
    scope, fields = system.scope(volume if geometry.plain else None), list(system.equations)
    form = WeakForm({}, [], [], scope.reductions)
    for k, (name, text) in enumerate(system.equations.items()):
        by_axis = _integrated_by_parts(text, scope)
        by_axis[VALUE] -= system.inertia(name, scope)
        for axis, term in geometry.in_cells(by_axis).items():
            form.terms[Test(INTERIOR, k, axis)] = term
    scope.add_facet_names()
    for name, part, kind, text in conditions:
        k, value = fields.index(name), scope.scalar(text)
        if kind is Dirichlet:
            if depends_on(value, "field", "facet"):
                advice = "A Dirichlet value can depend on coordinates, parameters and time only."
                raise text.error("A field, an integral or a normal", 0, len(text.content), advice)
            form.values.append((k, part, geometry.pulled(value)))
        elif value != 0:
            fluxes = (form.terms[Test(INTERIOR, k, axis)] for axis in range(system.dimension))
            source = form.terms[Test(INTERIOR, k, VALUE)]
            constraint = system.inertia(name, scope) == 0 and has_gradient(source)
            if not constraint and all(flux == 0 for flux in fluxes):
                raise ModelError(
                    f"A Flux is given for '{name}', but its equation has no div or laplace term. "
                    "Write the transport as div(...), or use Dirichlet."
                )
            if part not in form.parts:
                form.parts.append(part)
            form.terms[Test(1 + form.parts.index(part), k, VALUE)] = geometry.on_facets(value)
    for k, (kind_name, operand, label) in enumerate(form.means, start=len(fields)):
        if kind_name in ("max", "min"):
            raise ModelError(
                f"'{label}', taken over the domain, can stand only in an observable. For the "
                f"pointwise function give two arguments, as in {kind_name}(u, 0)."
            )
        density = geometry.pulled(operand) * geometry.measure
        share = geometry.measure if kind_name == "mean" else 1 / (volume * revolution(system))
        form.terms[Test(INTERIOR, k, VALUE)] = density - share * field(k)
    return form


def revolution(system: System) -> float:
    """The factor by which an integral exceeds that of the geometry's measure."""
    return 2 * math.pi if system.axisymmetric else 1.0


def fix_level(form: WeakForm, system: System, geometry: Geometry, pressure: int) -> None:
    """Subtract a pressure's mean from its equation."""
    number, name = len(system.equations) + len(form.means), list(system.equations)[pressure]
    form.means.append(Reduction("mean", field(pressure), f"mean({name})"))
    form.terms[Test(INTERIOR, number, VALUE)] = geometry.measure * (field(pressure) - field(number))
    form.terms[Test(INTERIOR, pressure, VALUE)] -= geometry.measure * field(number)


def _integrated_by_parts(text: Text, scope: Scope) -> dict[int, Expression]:
    try:
        return scope.calculus.weak_form(scope.scalar(text, second_order=True))
    except NoWeakForm as fault:
        problem = "Second derivatives that cannot be integrated by parts"
        raise text.error(problem, 0, len(text.content), str(fault)) from None
