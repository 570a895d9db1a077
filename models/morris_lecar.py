"""The Morris–Lecar neuron: the voltage V in mV, and the share w of open potassium channels.

The current I drives it, and phi is the rate of the potassium channels. With the default phi the
neuron begins to fire at a SNIC, and with phi = 0.23 its firing ends in a homoclinic orbit.
"""

from workbench import ODE


def morris_lecar(current: float = 0.0, phi: float = 1 / 15) -> ODE:
    """The potassium conductance gK and its half-activation V3 are further parameters."""
    return ODE(
        {
            "V": "(I - 2*(V + 60) - gK*w*(V + 84) - 4*m*(V - 120))/20",
            "w": "phi*((1 + tanh((V - V3)/17.4))/2 - w)*cosh((V - V3)/34.8)",
        },
        {"I": current, "phi": phi, "gK": 8, "V3": 12},
        where={"m": "(1 + tanh((V + 1.2)/18))/2"},
    )
