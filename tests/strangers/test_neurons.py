"""Membrane models, in millivolts, milliseconds and µA/cm²."""

import numpy as np
import pytest
from numpy import cosh, exp, tanh

from workbench import ODE, StopReason, Study

HODGKIN_HUXLEY = ODE(
    {
        "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    },
    {"I": 0},
)
MORRIS_LECAR = ODE(
    {
        "V": "I - 2*(V + 60) - 4*m*(V - 120) - 8*w*(V + 84)",
        "w": "phi*((1 + tanh((V - 12)/17.4))/2 - w)*cosh((V - 12)/34.8)",
    },
    {"I": 0, "phi": 0.23},
    where={"m": "(1 + tanh((V + 1.2)/18))/2"},
    mass={"V": 20},
)


def hodgkin_huxley(v, m, h, n, current):
    return [
        current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        0.1 * (v + 40) / (1 - exp(-(v + 40) / 10)) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
        0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)) * (1 - n) - 0.125 * exp(-(v + 65) / 80) * n,
    ]


def morris_lecar(v, w, current):
    calcium = 2 * (1 + tanh((v + 1.2) / 18)) * (v - 120)
    return [
        (current - 2 * (v + 60) - calcium - 8 * w * (v + 84)) / 20,
        0.23 * ((1 + tanh((v - 12) / 17.4)) / 2 - w) * cosh((v - 12) / 34.8),
    ]


def test_the_squid_axon_fires_between_two_hopf_points(events, miss, off_axis):
    rest = Study(HODGKIN_HUXLEY).start("I", {"V": -65}).run(to=200)
    kinds, places = events(rest)
    assert kinds == ["hopf", "hopf"]
    assert places == pytest.approx([9.78, 154.5], rel=5e-4)
    assert [p.criticality for p in rest.special()] == ["subcritical", "supercritical"]
    assert max(off_axis(p, hodgkin_huxley) for p in rest.special()) < 1e-8
    firing = rest.special()[0].switch().run(to=10)
    kinds, places = events(firing)
    # The second doubling lies a millionth of the current from the fold that follows it.
    assert kinds == ["fold", "period_doubling", "period_doubling", "fold", "fold"]
    assert places[-1] == pytest.approx(6.26, abs=5e-3)
    assert firing[-1].unstable == 0
    assert miss(firing[-1], hodgkin_huxley) < 1e-5


def test_morris_lecar_spiking_ends_in_a_saddle_loop(events, miss, off_axis):
    rest = Study(MORRIS_LECAR).start("I", {"V": -60}).run(to=150)
    assert events(rest)[0] == ["fold", "fold", "hopf"]
    assert max(off_axis(p, morris_lecar) for p in rest.special()) < 1e-8
    spiking = rest.special("hopf")[0].switch().run(bounds=(0, 150), at=[37])
    assert events(spiking)[0] == ["fold"]
    assert spiking.stop_reason is StopReason.HOMOCLINIC
    assert [p.unstable for p in spiking.special("user")] == [1, 0]
    assert max(miss(p, morris_lecar) for p in spiking.special("user")) < 1e-5
    assert np.all(np.diff(spiking.table["period"][-10:]) > 0)
