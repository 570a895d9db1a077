"""Amari's neural field, with near excitation and distant inhibition.

    ∂u/∂t = −u + ∫ w(x − y) f(u(y)) dy,    w(x) = (1 − |x|) exp(−|x|)

f is a sigmoid with the threshold h. Where it is a step, a bump of width a has h = a exp(−a), so a
wide and a narrow bump meet in a fold at h = 1/e.
"""

from workbench import PDE, Translation, domains


def neural_field(gain: float = 20.0, length: float = 16.0, cells: int = 100) -> PDE:
    """On a ring, round which a bump can be shifted."""
    return PDE(
        domains.interval(-length / 2, length / 2, cells=cells, periodic=True),
        {"u": "-u + convolve((1 - abs(x))*exp(-abs(x)), f(u))"},
        parameters={"h": 0.25, "gain": gain},
        where={"f(v)": "1/(1 + exp(-gain*(v - h)))"},
        order=2,
        symmetries=[Translation("x")],
        observables={"width": "integral(f(u))"},
    )
