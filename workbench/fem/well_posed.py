"""Whether boundary conditions suit the order of a field's equation.

An equation of order 2m takes m conditions on different derivatives, each of order below 2m. On an
interval that is enough. On a boundary that has a tangent they must also pass the complementing
(Lopatinskii–Shapiro) condition: no wave along the boundary that decays into the domain may solve
Δᵐu = 0 with them all homogeneous.
"""

from collections.abc import Sequence

import numpy as np

from workbench.errors import ModelError
from workbench.fem.boundary import Condition

_ORDINALS = {1: "second", 2: "fourth", 3: "sixth", 4: "eighth"}


def check_conditions(given: Sequence[Condition], count: int, dimension: int) -> None:
    """For the conditions of one field on one part, where its equation has order 2 × `count`."""
    name, part = given[0].field, given[0].part
    subject = f"'{name}' is of {_ORDINALS[count]} order in space"
    place = "the boundary" if part is None else f"'{part}'"
    if len(given) != count:
        needed = "one condition" if count == 1 else f"a list of {count} conditions"
        example = " A clamped end is [Dirichlet(0), Neumann(0)]." * (count == 2)
        fault = "undetermined" if len(given) < count else "overdetermined"
        raise ModelError(
            f"{subject}, so it needs {needed} on {place}; with {len(given)} it is {fault}.{example}"
        )
    orders = [2 * count - 1 if c.order is None else c.order for c in given]
    if max(orders) >= 2 * count:
        raise ModelError(
            f"{subject}, so a condition on {place} can name derivatives up to order "
            f"{2 * count - 1}. The equation itself determines that of order {max(orders)}."
        )
    if len(set(orders)) < count:
        twice = next(order for order in orders if orders.count(order) > 1)
        kinds = [c.kind.__name__ for c, order in zip(given, orders, strict=True) if order == twice]
        advice = " Together they fix u and ∂u/∂n: write Dirichlet and Neumann." * ("Robin" in kinds)
        raise ModelError(
            f"The conditions for '{name}' on {place} are ill-posed: {' and '.join(kinds)} both set "
            f"the derivative of order {twice}. Each must set another one.{advice}"
        )
    if dimension > 1 and not _complement(orders):
        raise ModelError(
            f"The conditions for '{name}' on {place}, on derivatives of the orders "
            f"{' and '.join(map(str, sorted(orders)))}, are ill-posed in more than one dimension: "
            "they fail the Lopatinskii–Shapiro condition, so infinitely many functions, such as "
            "the harmonic ones, solve them. Let one of them set the value or the normal derivative."
        )


def _complement(orders: Sequence[int]) -> bool:
    """The decaying waves are exp(iy − x) times the polynomials in x of degree below m."""
    identity = np.eye(len(orders))
    slope = np.diag(np.arange(1.0, len(orders)), 1) - identity
    laplacian = slope @ slope - identity
    power = np.linalg.matrix_power
    rows = [(power(slope, order % 2) @ power(laplacian, order // 2))[0] for order in orders]
    return bool(np.linalg.matrix_rank(np.array(rows)) == len(orders))
