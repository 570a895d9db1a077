"""A van der Pol oscillator whose inertia grows with its displacement, as for a bead on a parabola.

    (1 + κx²) ẍ + κx ẋ² + x = (μ − x²) ẋ.

The inertia stays on the left, as a mass matrix that depends on the state.
"""

from workbench import ODE


def bead_on_a_parabola() -> ODE:
    return ODE(
        {"x": "v", "v": "(mu - x**2)*v - x - kappa*x*v**2"},
        parameters={"mu": -0.5, "kappa": 1.0},
        mass={"v": "1 + kappa*x**2"},
    )
