"""A PDE and its boundary conditions as pointwise terms of test functions.

For M u̇ = s + div q with q·n = g on part of the boundary, and each test function φ,

    G = ∫ (s − M u̇) φ − q·∇φ dx + ∮ g φ ds.

Each mean in the equations is one more unknown a, with the equation ∫ (operand − a) dx = 0. For a
value at a point, that point takes the place of the integral.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.by_parts import WeakTerms, by_parts
from workbench.equations.calculus import Discontinuous, Judge, NoWeakForm
from workbench.equations.conservation import Balance
from workbench.equations.forms import Test
from workbench.equations.jumps import STEP_FUNCTIONS, calls
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import (
    CELL_SIZE,
    VALUE,
    Expression,
    Quantity,
    field,
    has_gradient,
    symbol,
)
from workbench.equations.system import System
from workbench.equations.tangential import projection
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.boundary import Condition
from workbench.fem.boundary_terms import BoundaryTerms, Support
from workbench.fem.closure import Row
from workbench.fem.geometry import Geometry
from workbench.fem.surface_terms import (
    check_present,
    check_surface_fields,
    on_common_patches,
    surface_scope,
)
from workbench.fem.traces import common_facets
from workbench.mesh.mesh import Domain

INTERIOR = 0  # the region of the cells; region k + 1 is parts[k], and −1 − k is places[k]
_INSIDE = 1e-9  # share of a cell by which a coefficient that jumps is read inside the boundary


class WeakForm(NamedTuple):
    terms: dict[Test, Expression]
    parts: list[str | None]  # of the boundary, where a flux is given
    values: list[tuple[int, str | None, Expression]]  # Dirichlet: field, part, value
    means: list[Reduction]
    balances: list[Balance]  # the fields' equations and the means', on the true domain
    places: list[Reduction]  # the values that are taken at points
    patches: dict[str, Array]  # further parts, into which the conditions divide the boundary
    supports: list[Support]

    def add(self, part: str | None, k: int, axis: int, term: Expression) -> None:
        """Add a term on a part of the boundary to an equation."""
        if part not in self.parts:
            self.parts.append(part)
        test = Test(1 + self.parts.index(part), k, axis)
        self.terms[test] = self.terms.get(test, sympy.S.Zero) + term

    def overlap(self, domain: Domain, parts: Sequence[str]) -> str:
        """The name of the patch that these parts have in common."""
        name = f"#{' and '.join(parts)}#"
        self.patches[name] = common_facets(domain, parts)
        return name


def weak_form(
    system: System,
    conditions: Sequence[Condition],
    geometry: Geometry,
    volume: float,
    judge: Judge,
    domain: Domain,
) -> WeakForm:
    """The terms on the mesh, whose own volume is given."""
    check_surface_fields(system, domain, conditions)
    bounded = is_bounded(domain)
    scope, fields = system.scope(volume if geometry.plain else None), list(system.equations)
    scope.calculus.judge = judge
    form, rows, passive = WeakForm({}, [], [], scope.reductions, [], [], {}, []), [], []

    def enters(k: int, part: str | None, inflow: Expression) -> None:
        form.add(part, k, VALUE, geometry.on_facets(inflow))
        balance = form.balances[k]
        form.balances[k] = balance._replace(inflow=(*balance.inflow, (part, inflow)))

    for k, (name, text) in enumerate(system.equations.items()):
        if name in system.surface_fields:
            _add_surface_equation(form, name, system, scope, geometry, domain)
            rows.append(Row((sympy.S.Zero,) * system.dimension, sympy.S.Zero, sympy.S.One))
            continue
        by_axis, on_boundary, divisor = _integrated_by_parts(text, scope)
        inertia = system.inertia(name, scope) / divisor
        flux = tuple(-by_axis[axis] for axis in range(system.dimension))
        balance = Balance(inertia, by_axis[VALUE], flux)
        if name in system.lumped:
            balance = _lumped_balance(balance, k, text, scope)
        convolved = scope.calculus.origin(k, "convolution") is not None
        form.balances.append(balance._replace(known=not convolved))
        *inside, entered, own = (
            _from_inside(term, system.dimension) for term in (*flux, on_boundary, divisor)
        )
        rows.append(Row(tuple(inside), entered, own))
        if all(q == 0 for q in flux) and not (inertia == 0 and has_gradient(by_axis[VALUE])):
            passive.append(k)
        by_axis[VALUE] -= inertia
        for axis, term in geometry.in_cells(by_axis).items():
            form.terms[Test(INTERIOR, k, axis)] = term
        if bounded and on_boundary != 0:
            enters(k, None, entered)
    scope.add_facet_names()
    boundary = BoundaryTerms(domain, scope, fields, rows, passive, conditions)
    form.patches.update(boundary.parts)
    form.supports.extend(boundary.supports)
    for k, part, inflow in boundary.inflows:
        if inflow != 0:
            enters(k, part, inflow)
    for k, part, value in boundary.values:
        vanishing = [j for j, place, given in boundary.values if place == part and given == 0]
        form.values.append((k, part, geometry.prescribed(value, vanishing)))
        form.balances[k] = form.balances[k]._replace(known=False)
    for k, reduction in enumerate(form.means, start=len(fields)):
        _add_reduction(form, k, reduction, geometry, volume * revolution(system))
        if reduction.kind != "at":
            _add_surface_integrals(form, k, reduction, geometry, domain)
    if system.surface_fields:
        domain = replace(domain, parts={**domain.parts, **form.patches})
        for k, balance in enumerate(form.balances[: len(fields)]):
            check_present(system, domain, k, balance)
        form.balances[:] = on_common_patches(domain, form.balances)
    if geometry.moving:  # what is conserved on a fixed domain need not be on one that moves
        form.balances[:] = [balance._replace(known=False) for balance in form.balances]
    return form


def is_bounded(domain: Domain) -> bool:
    return not (domain.periodic or domain.is_surface) or bool(len(domain.boundary))


def _add_surface_equation(
    form: WeakForm, name: str, system: System, bulk: Scope, geometry: Geometry, domain: Domain
) -> None:
    part, k = system.surface_fields[name], len(form.balances)
    scope, patch = surface_scope(system, bulk, part), form.overlap(domain, [part])
    by_axis, _, divisor = _integrated_by_parts(system.equations[name], scope)
    source, inertia = by_axis.pop(VALUE), system.inertia(name, scope) / divisor
    flux = tuple(-term for term in by_axis.values())
    form.balances.append(Balance(inertia, sympy.S.Zero, flux, ((patch, source),)))
    by_axis = dict(enumerate(projection(list(by_axis.values()), scope.calculus.normal)))
    for axis, term in geometry.along_facets(by_axis | {VALUE: source - inertia}).items():
        form.add(patch, k, axis, term)


def _add_surface_integrals(
    form: WeakForm, k: int, reduction: Reduction, geometry: Geometry, domain: Domain
) -> None:
    terms = list(reduction.added)
    if reduction.parts:
        terms.append(
            (reduction.parts, reduction.operand - field(k) * int(reduction.kind == "mean"))
        )
    for parts, term in terms:
        form.add(form.overlap(domain, parts), k, VALUE, geometry.on_facets(term))


def _add_reduction(
    form: WeakForm, k: int, reduction: Reduction, geometry: Geometry, volume: float
) -> None:
    kind, operand, label, _, parts, _ = reduction
    if kind in ("max", "min"):
        raise ModelError(
            f"'{label}', taken over the domain, can stand only in an observable. For the "
            f"pointwise function give two arguments, as in {kind}(u, 0)."
        )
    if kind == "at":
        form.places.append(reduction)
        form.terms[Test(-len(form.places), k, VALUE)] = geometry.pulled(operand) - field(k)
    elif not parts or kind == "integral":
        share = geometry.measure if kind == "mean" else 1 / volume
        density = 0 if parts else geometry.pulled(operand) * geometry.measure
        form.terms[Test(INTERIOR, k, VALUE)] = density - share * field(k)
    known = kind == "mean" and not parts
    form.balances.append(Balance(sympy.S.Zero, operand - field(k), known=known))


def _lumped_balance(balance: Balance, k: int, text: Text, scope: Scope) -> Balance:
    terms = balance.inertia, balance.source
    if any(q != 0 for q in balance.flux) or not all(map(scope.calculus.is_uniform, terms)):
        advice = "It is lumped: use integral(...), mean(...) or at(...) of what varies."
        raise text.error("A value that varies in space", 0, len(text.content), advice)
    return balance._replace(flux=(field(k),))  # so that no law of it counts as one for each point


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
    expression, calculus = scope.scalar(text, second_order=True), scope.calculus

    def integrable(term: Expression) -> Expression:
        try:
            by_parts(term, calculus)
        except NoWeakForm:
            return calculus.known(term)
        return term

    try:
        if calculus.auxiliaries:  # which may stand for the derivatives that have no weak form
            expression = sympy.Add(*map(integrable, sympy.Add.make_args(expression)))
        return by_parts(expression, calculus)
    except Discontinuous as fault:
        raise text.error(fault.FAULT, 0, len(text.content), str(fault)) from None
    except NoWeakForm as fault:
        problem = "Second derivatives that cannot be integrated by parts"
        raise text.error(problem, 0, len(text.content), str(fault)) from None
