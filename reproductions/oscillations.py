"""Steady states and orbits without symmetry: closed forms and spectral calculations."""

from math import exp, pi, sqrt

from _rows import located
from workbench.models import brusselator, pollution
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import ODE, Study


def ginzburg_landau_line():
    """Ginzburg–Landau equation in 1D."""
    mesh = "60 quadratic"
    hopf = Study(ginzburg_landau(cells=60, order=2)).start("r").run(to=1.2).special()
    yield from located("Hopf", hopf, [(0, 1), (0.25, 1), (1, 1)], mesh)
    first, second = (point.switch().run(to=1) for point in hopf[:2])
    square = 0.5 + sqrt(1.25)
    period = 2 * pi / (1 - 0.1 * square)
    yield from located("first orbits, fold", first.special(), [-0.25], mesh)
    yield "first orbits, period at r = 1", period, first[-1].period, mesh
    yield "first orbits, multiplier", exp(-period / 4), first[-1].multipliers()[0].real, mesh
    yield from located("second orbits, fold", second.special("fold"), [0.02685546], mesh)
    yield from located("second orbits, branch point", second.special("branch"), [0.36298475], mesh)
    yield "second orbits, period at r = 1", 7.31892176, second[-1].period, mesh
    for reference, value in zip(
        (189.7196, 0.982656, 0.0126573), second[-1].multipliers(), strict=False
    ):
        yield "second orbits, multiplier", reference, value.real, mesh


def ginzburg_landau_boxes():
    """Ginzburg–Landau equation in 2D and 3D."""
    for dimension, cells, onsets in (2, 32, [1.25, 2]), (3, 14, [5.25, 6]):
        study = Study(ginzburg_landau(dimension, cells, order=2), max_step=0.3, first_step=0.2)
        rest = study.start("r", parameters={"r": onsets[0] - 0.1}).run(to=onsets[1] + 0.1)
        yield from located(
            f"{dimension}D, Hopf", rest.special(), onsets, f"{cells} quadratic along x"
        )


def extended_brusselator():
    """Extended Brusselator."""
    mesh = "200 quadratic"
    flat = (
        Study(brusselator.extended_brusselator(cells=200)).start("b", brusselator.FLAT).run(to=2.95)
    )
    hopf = [(2.7901338, 1.009298), (2.8500098, 0.9260077), (2.9311817, 1.0942107)]
    yield from located("Hopf", flat.special("hopf"), hopf, mesh)
    yield from located("Turing", flat.special("branch"), [2.9117602, 2.9249337, 2.9396283], mesh)


def pollution_control():
    """Pollution control."""
    flat = Study(pollution.pollution(order=2)).start("rho", pollution.FLAT).run(to=0.6)
    hopf = [(0.5290189, 0.1803336), (0.5812051, 0.1695812)]
    yield from located("Hopf", flat.special(), hopf, "40 quadratic")


def small_systems():
    """Small systems."""

    def special(equations, start, to, guess=None):
        return Study(ODE(equations, {"p": start})).start("p", guess).run(to=to).special()

    yield from located("pitchfork", special({"x": "p*x + x**3"}, -1, 1), [0], "")
    found = special({"x": "1 - (p + 1)*x + x**2*y", "y": "p*x - x**2*y"}, 1, 3, {"x": 1, "y": 1})
    yield from located("Brusselator in B, Hopf", found, [(2, 1)], "")
    found = special({"x": "p - 5*x + x**2*y", "y": "4*x - x**2*y"}, 2, 1, {"x": 2, "y": 2})
    yield from located("Brusselator in A, Hopf", found, [sqrt(3)], "")
    found = special({"x": "x - x**3/3 - y + p", "y": "0.08*(x - 0.8*y)"}, -1, 1)
    yield from located("FitzHugh–Nagumo, Hopf", found, [(-0.5437187, 0.2755068), 0.5437187], "")
    found = special({"x": "-x + p*(1 - x)*exp(y)", "y": "-1.74*y + 7.06*p*(1 - x)*exp(y)"}, 0, 0.2)
    yield from located("stirred reactor, fold", found[:2], [0.1318027, 0.1312014], "")
    yield from located("stirred reactor, Hopf", found[2:], [0.1315513, 0.1325024], "")
    yield from located(
        "circle, fold", special({"x": "1 - x**2 - p**2"}, 0, 2, {"x": 1}), [1, -1], ""
    )


CASES = [
    ginzburg_landau_line,
    ginzburg_landau_boxes,
    extended_brusselator,
    pollution_control,
    small_systems,
]
