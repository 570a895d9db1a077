"""The Lugiato–Lefever equation, for the light in a driven Kerr cavity.

    ∂E/∂t = −(1 + iθ) E + i|E|² E + i ∂²E/∂x² + F,

with detuning θ and pump F. A soliton is even, so half of it is computed, with no flux at x = 0.
"""

from workbench import PDE, domains


def kerr_cavity(length: float = 6.0, cells: int = 40) -> PDE:
    return PDE(
        domains.interval(0, length, cells=cells),
        {"E": "-(1 + 1j*theta)*E + 1j*abs(E)^2*E + 1j*laplace(E) + F"},
        parameters={"theta": 6.0, "F": 2.5},
        order=2,
        observables={"peak": "max(abs(E)^2)"},
        complex_fields=["E"],
    )
