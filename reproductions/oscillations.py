"""Steady states and orbits without symmetry: closed forms and spectral calculations."""

from math import exp, pi, sqrt

from _rows import Mesh
from references import flat_states
from references.ginzburg_landau import second_branch
from workbench.models import brusselator, pollution
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import ODE, Study


def ginzburg_landau_line():
    """Ginzburg–Landau equation in 1D.

    The second orbits' third harmonic has k = 3/2.
    """
    mesh = Mesh("60 quadratic", pi / 30, 1.5)
    hopf = Study(ginzburg_landau(cells=60, order=2)).start("r").run(to=1.2).special()
    yield from mesh.located("Hopf", hopf, [(0, 1), (0.25, 1), (1, 1)])
    first, second = (point.switch().run(to=1) for point in hopf[:2])
    square = 0.5 + sqrt(1.25)
    period = 2 * pi / (1 - 0.1 * square)
    yield from mesh.located("first orbits, fold", first.special(), [-0.25])
    yield mesh.row("first orbits, period at r = 1", period, first[-1].period)
    yield mesh.row("first orbits, multiplier", exp(-period / 4), first[-1].multipliers()[0].real)
    fold, pitchfork, period, multipliers = second_branch()
    yield from mesh.located("second orbits, fold", second.special("fold"), [fold])
    yield from mesh.located("second orbits, branch point", second.special("branch"), [pitchfork])
    yield mesh.row("second orbits, period at r = 1", period, second[-1].period)
    for reference, value in zip(multipliers, second[-1].multipliers(), strict=False):
        yield mesh.row("second orbits, multiplier", reference, value.real, scale=period * reference)


def ginzburg_landau_boxes():
    """Ginzburg–Landau equation in 2D and 3D."""
    for dimension, cells, onsets in (2, 32, [1.25, 2]), (3, 14, [5.25, 6]):
        study = Study(ginzburg_landau(dimension, cells, order=2), max_step=0.3, first_step=0.2)
        rest = study.start("r", parameters={"r": onsets[0] - 0.1}).run(to=onsets[1] + 0.1)
        mesh = Mesh(f"{cells} quadratic along x", 2 * pi / cells, dimension - 1)
        yield from mesh.located(f"{dimension}D, Hopf", rest.special(), onsets)


def extended_brusselator():
    """Extended Brusselator."""
    mesh = Mesh("200 quadratic", pi / 140, 7)
    flat = (
        Study(brusselator.extended_brusselator(cells=200)).start("b", brusselator.FLAT).run(to=2.95)
    )
    hopf = [flat_states.brusselator(mode, oscillatory=True) for mode in (1, 0, 2)]
    turing = [flat_states.brusselator(mode, oscillatory=False)[0] for mode in (9, 10, 8)]
    yield from mesh.located("Hopf", flat.special("hopf"), hopf)
    yield from mesh.located("Turing", flat.special("branch"), turing)


def pollution_control():
    """Pollution control."""
    flat = Study(pollution.pollution(order=2)).start("rho", pollution.FLAT).run(to=0.6)
    hopf = [flat_states.pollution(k) for k in (1, 0)]
    yield from Mesh("40 quadratic", pi / 40, 1).located("Hopf", flat.special(), hopf)


def small_systems():
    """Small systems."""

    mesh = Mesh("")

    def special(equations, start, to, guess=None):
        return Study(ODE(equations, {"p": start})).start("p", guess).run(to=to).special()

    yield from mesh.located("pitchfork", special({"x": "p*x + x**3"}, -1, 1), [0])
    found = special({"x": "1 - (p + 1)*x + x**2*y", "y": "p*x - x**2*y"}, 1, 3, {"x": 1, "y": 1})
    yield from mesh.located("Brusselator in B, Hopf", found, [(2, 1)])
    found = special({"x": "p - 5*x + x**2*y", "y": "4*x - x**2*y"}, 2, 1, {"x": 2, "y": 2})
    yield from mesh.located("Brusselator in A, Hopf", found, [sqrt(3)])
    found = special({"x": "x - x**3/3 - y + p", "y": "0.08*(x - 0.8*y)"}, -1, 1)
    current, frequency = flat_states.fitzhugh_nagumo()
    yield from mesh.located("FitzHugh–Nagumo, Hopf", found, [(-current, frequency), current])
    found = special({"x": "-x + p*(1 - x)*exp(y)", "y": "-1.74*y + 7.06*p*(1 - x)*exp(y)"}, 0, 0.2)
    folds, hopf = flat_states.stirred_reactor()
    yield from mesh.located("stirred reactor, fold", found[:2], folds)
    yield from mesh.located("stirred reactor, Hopf", found[2:], hopf)
    yield from mesh.located(
        "circle, fold", special({"x": "1 - x**2 - p**2"}, 0, 2, {"x": 1}), [1, -1]
    )


CASES = [
    ginzburg_landau_line,
    ginzburg_landau_boxes,
    extended_brusselator,
    pollution_control,
    small_systems,
]
