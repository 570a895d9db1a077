"""The Schnakenberg system, whose flat state (λ, 1/λ) gives way to Turing patterns as λ falls.

The domains fit the critical wave, k = √(√2 − 1). The groups are those of Aghor, Dwivedi and Mohan,
Numerical continuation and bifurcation in the presence of symmetry in FreeFem++.
"""

from math import pi, sqrt

from workbench import PDE, Dihedral, domains

FLAT = {"u": "lambda", "v": "1/lambda"}
WAVE_NUMBER = sqrt(sqrt(2) - 1)


def schnakenberg(square: bool = False, cells: int = 20, order: int = 1) -> PDE:
    """On a square with D4, or on a rectangle of hexagonal proportions with D2."""
    width = pi / WAVE_NUMBER
    height = width if square else width / sqrt(3)
    return PDE(
        domains.rectangle((-width, width), (-height, height), cells=(cells, cells)),
        equations={"u": "laplace(u) - u + u**2*v", "v": "60*laplace(v) + lambda - u**2*v"},
        parameters={"lambda": 3.4},
        order=order,
        symmetries=[Dihedral(4 if square else 2)],
    )
