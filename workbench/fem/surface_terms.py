"""The equations of fields on a part Γ of the boundary, as terms on its facets.

For m v̇ = s + div q with tangential derivatives, and each test function φ,

    G = ∫_Γ (s − m v̇) φ − P q·∇φ ds.

The bulk's fields enter s by their values on Γ, and v enters the bulk through its flux conditions.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.conservation import Balance
from workbench.equations.scope import Scope
from workbench.equations.symbols import Expression, quantities
from workbench.equations.system import System
from workbench.errors import ModelError
from workbench.fem.boundary import Condition, Dirichlet
from workbench.fem.traces import facet_codes
from workbench.mesh.mesh import Domain


def check_surface_fields(system: System, domain: Domain, conditions: Sequence[Condition]) -> None:
    if system.surface_fields and (domain.spectral or domain.is_surface):
        kind = "a spectral grid" if domain.spectral else "a surface, on which every field lives"
        raise ModelError(f"`surface_fields` needs finite elements in a bulk, and this is {kind}.")
    for name, part in system.surface_fields.items():
        codes = facet_codes(domain, part)
        vertices = domain.facet_vertices(np.argwhere(np.isin(domain.facet_numbers, codes)))
        for c in (c for c in conditions if c.field == name):
            if c.kind is not Dirichlet or c.part is None:
                raise ModelError(
                    f"'{name}' lives on the boundary. Its exchange with the bulk is a term of its "
                    "own equation, and a Flux of the bulk's field. Nothing flows through its "
                    "edge, unless it has a Dirichlet value on a part that meets it there."
                )
            if not np.isin(domain.facet_vertices(domain.part(c.part)), vertices).any():
                raise ModelError(f"'{name}' lives on '{part}', which does not meet '{c.part}'.")


def surface_scope(system: System, bulk: Scope, part: str) -> Scope:
    """For the equation of a field on this part. It numbers its reductions with the bulk's."""
    scope = system.scope(bulk.volume)
    scope.reductions, scope.calculus.judge = bulk.reductions, bulk.calculus.judge
    scope.calculus.part = part
    scope.add_facet_names()
    return scope


def check_present(system: System, domain: Domain, row: int, balance: Balance) -> None:
    """Each surface field must live wherever a term holds it."""
    names = list(system.equations)
    own = system.surface_fields.get(names[row])

    def held(*terms: Expression) -> list[str]:
        found = (q.number for q in quantities(*map(sympy.sympify, terms)) if q.kind == "field")
        return [names[k] for k in found if k < len(names) and names[k] in system.surface_fields]

    if own is None and (strays := held(balance.inertia, balance.source, *balance.flux)):
        raise ModelError(
            f"The equation for '{names[row]}' holds '{min(strays)}', which lives only on the "
            "boundary. Couple them by a Flux in `boundary`, or by integral(...) or mean(...)."
        )
    inside = [(own, term) for term in (balance.inertia, *balance.flux) if own]
    for part, term in (*balance.inflow, *inside):
        for name in held(term):
            home = system.surface_fields[name]
            assert part is None or isinstance(part, str)
            if not np.isin(facet_codes(domain, part), facet_codes(domain, home)).all():
                what = "equation" if own else "boundary condition"
                raise ModelError(
                    f"The {what} for '{names[row]}' holds '{name}' beyond the part '{home}', "
                    f"where that lives. Give it only there, as in {{'{home}': Flux(...)}}."
                )


def on_common_patches(domain: Domain, balances: Sequence[Balance]) -> list[Balance]:
    """With the inflows on disjoint patches, so that an exchange cancels however it is named."""
    parts = list(dict.fromkeys(part for balance in balances for part, _ in balance.inflow))
    inside = np.zeros((domain.facet_numbers.max() + 1, len(parts)), bool)
    for k, part in enumerate(parts):
        assert part is None or isinstance(part, str)
        inside[facet_codes(domain, part), k] = True
    patches: Array = np.unique(inside, axis=0)
    within = cache(lambda part: np.flatnonzero(patches[:, parts.index(part)]).tolist())
    return [
        b._replace(inflow=tuple((k, term) for part, term in b.inflow for k in within(part)))
        for b in balances
    ]
