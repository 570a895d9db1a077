"""A PDE and its boundary conditions as pointwise terms of test functions.

For M u̇ = s + div q with q·n = g on part of the boundary, and each test function φ,

    G = ∫ (s − M u̇) φ − q·∇φ dx + ∮ g φ ds.

Each mean in the equations is one more unknown a, with the equation ∫ (operand − a) dx = 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

from workbench.equations.calculus import NoWeakForm
from workbench.equations.forms import Test
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import VALUE, Expression, depends_on, field
from workbench.equations.system import System
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.space.boundary import Condition, Dirichlet

INTERIOR = 0  # the region of the cells; region k + 1 is parts[k]


class WeakForm(NamedTuple):
    terms: dict[Test, Expression]
    parts: list[str | None]  # of the boundary, where a flux is given
    values: list[tuple[int, str | None, Expression]]  # Dirichlet: field, part, value
    means: list[Reduction]


def weak_form(system: System, conditions: Sequence[Condition], volume: float) -> WeakForm:
    scope, fields = system.scope(volume), list(system.equations)
    form = WeakForm({}, [], [], scope.reductions)
    for k, (name, text) in enumerate(system.equations.items()):
        by_axis = _integrated_by_parts(text, scope)
        by_axis[VALUE] -= system.inertia(name, scope)
        form.terms.update({Test(INTERIOR, k, axis): term for axis, term in by_axis.items()})
    for name, part, kind, text in conditions:
        k, value = fields.index(name), scope.scalar(text)
        if kind is Dirichlet:
            if depends_on(value, "field"):
                advice = "A Dirichlet value can depend on coordinates, parameters and time only."
                raise text.error("A field or an integral", 0, len(text.content), advice)
            form.values.append((k, part, value))
        elif value != 0:
            if all(form.terms[Test(INTERIOR, k, axis)] == 0 for axis in range(system.dimension)):
                raise ModelError(
                    f"A Flux is given for '{name}', but its equation has no div or laplace term. "
                    "Write the transport as div(...), or use Dirichlet."
                )
            if part not in form.parts:
                form.parts.append(part)
            form.terms[Test(1 + form.parts.index(part), k, VALUE)] = value
    for k, (kind_name, operand, label) in enumerate(form.means, start=len(fields)):
        if kind_name != "mean":
            raise ModelError(
                f"'{label}', taken over the domain, can stand only in an observable. For the "
                f"pointwise function give two arguments, as in {kind_name}(u, 0)."
            )
        form.terms[Test(INTERIOR, k, VALUE)] = operand - field(k)
    return form


def _integrated_by_parts(text: Text, scope: Scope) -> dict[int, Expression]:
    try:
        return scope.calculus.weak_form(scope.scalar(text, second_order=True))
    except NoWeakForm as fault:
        problem = "Second derivatives that cannot be integrated by parts"
        raise text.error(problem, 0, len(text.content), str(fault)) from None
