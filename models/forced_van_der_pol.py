"""Van der Pol's oscillator under a harmonic force, whose free oscillation may be entrained."""

from workbench import ODE


def forced_van_der_pol() -> ODE:
    """x″ − ε(1 − x²)x′ + x = A cos ωt. The forcing's period is "2*pi/omega"."""
    return ODE(
        equations={"x": "y", "y": "epsilon*(1 - x^2)*y - x + A*cos(omega*t)"},
        parameters={"A": 2.0, "omega": 1.4, "epsilon": 0.5},
    )
